"""From a variable's record to its parameters, and to what a reader should know of the fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pfbench.files.records import Record
from pfbench.inputs.distributions import canonical_name, single_value
from pfbench.inputs.families import DISCRETE
from pfbench.inputs.fit_checks import poor_fit, small_sample, stray_values
from pfbench.inputs.fitting import fit
from pfbench.inputs.marginals import Marginal
from pfbench.inputs.predictive import predictive
from pfbench.inputs.requirements import require_positive

_AFTER_THE_FIT = ("occurs", "maximum_of", "fractile", "characteristic")
_ONLY_A_LIMIT = (
    "the likelihood has no maximum, but levels off as the parameters grow, so the fit stands for "
    "a simpler distribution. Choose that one, such as normal or gumbel."
)
_FAMILY_IS_ASSUMED = (
    "Pf includes the uncertainty of a fit to only {} values. It takes the choice of distribution "
    "as right, which so few cannot show."
)
_UNLIKELY_SHARE = 0.01  # a p-value, for the count of zeros under the stated `occurs`


@dataclass(frozen=True)
class FittedRecord:
    """`warnings` ask for a second look, and `remarks` only inform. Both go with every result."""

    values: dict[str, Any]
    text: str
    warnings: list[str]
    remarks: list[str]
    identity: list[Any]
    n_values: int
    predictive: Marginal | None  # with any `maximum_of`, but before `occurs`


def fit_record(
    distribution: str, record: Record, stated: Mapping[str, Any], is_predictive: bool = False
) -> FittedRecord:
    """`stated` has the variable's other keys. Beside `occurs`, a zero means that it was absent."""
    name = canonical_name(distribution)
    held = {key: value for key, value in stated.items() if key not in _AFTER_THE_FIT}
    if any(isinstance(value, list) for key, value in held.items() if key != "edges"):
        raise ValueError("beside data, a parameter must be one fixed number.")
    data, is_censored = np.array(record.values), np.array(record.censored, dtype=bool)
    warnings, remarks = list(record.doubts), list(record.notes)
    occurs = stated.get("occurs", 1)
    is_absent = (data == 0) & ~is_censored & (occurs != 1 and name not in DISCRETE)
    if absent := int(is_absent.sum()):
        share = 1 - absent / len(data)
        remarks.append(
            f"{absent} of the {len(data)} values are 0. They are left out of the fit, since occurs "
            f"stands for them. The share of the others is {share:.4g}."
        )
        is_probability = not isinstance(occurs, list) and 0 < occurs < 1
        if (
            is_probability
            and stats.binomtest(absent, len(data), 1 - occurs).pvalue < _UNLIKELY_SHARE
        ):
            warnings.append(f"occurs is {occurs:g}, but the data give {share:.4g}. Check it.")
    exact, at_least = data[~is_censored & ~is_absent], data[is_censored]
    found = fit(name, exact, at_least, held)
    values = held | found.fitted
    if found.is_a_limit:
        try:
            single_value(name, values)
        except ValueError:
            raise ValueError(_ONLY_A_LIMIT) from None
        warnings.append(_ONLY_A_LIMIT)
    warnings += stray_values(name, exact)
    warnings += poor_fit(name, values, list(found.fitted), exact, at_least)
    small = small_sample(len(exact), len(at_least), len(found.fitted))
    further, taken = None, "taken as exact"
    if is_predictive:
        further, how = predictive(name, exact, at_least, held, found.fitted, _count(stated))
        taken = f"predictive: with the fit's own uncertainty, {how}"
        small = [_FAMILY_IS_ASSUMED.format(len(exact) + len(at_least))] * bool(small)
    remarks += small
    used = data[~is_absent]
    text = (
        f"fitted by maximum likelihood to {len(used)} values"
        + f" in {record.source}" * bool(record.source)
        + f" ({len(at_least)} of them censored)" * bool(len(at_least))
        + f", from {used.min():.6g} to {used.max():.6g}, and {taken}"
    )
    # The data alone identify a fit by the usual estimator, as they do in stored results.
    identity: list[Any] = [sorted(exact.tolist())]
    identity += [["searched", sorted(at_least.tolist())]] * found.was_searched
    identity += ["predictive"] * is_predictive
    return FittedRecord(found.fitted, text, warnings, remarks, identity, len(used), further)


def _count(stated: Mapping[str, Any]) -> float:
    if "maximum_of" in stated and stated.get("occurs", 1) != 1:
        raise ValueError(
            "predictive takes occurs or maximum_of, but not both. Leave the zeros and occurs out, "
            "and give as maximum_of the number of times that it is expected to occur."
        )
    require_positive(maximum_of=stated.get("maximum_of", 1.0))
    return float(stated.get("maximum_of", 1.0))
