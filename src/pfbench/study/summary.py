"""The figures of one method on one problem, over its runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.result import Z_95
from pfbench.study.grids import summary_columns
from pfbench.study.names import variant_of
from pfbench.study.schema import DEFAULT_TOLERANCE, Published
from pfbench.study.tables import CREDIT_COLUMNS, TEXT_COLUMNS

WRONG_BEYOND = 0.15
# An interval is informative if it fixes Pf's order of magnitude.
_WIDEST_INFORMATIVE = 10
# In half-widths of a run's own 95 % interval. An honest one is beyond that once in 11,000 runs.
_GROSS_BEYOND = 2
Sample = dict[str, Array]

_COUNTS = {
    "converged": "n_converged",
    "budget": "n_budget",
    "no_failure_found": "n_no_failure_found",
    "declined": "n_declined",
    "error": "n_errors",
}
_COLUMNS = [
    *("method", "problem", "n_runs", "n_converged", "pf_ref", "pf_mean", "cov", "rel_error"),
    *("variance", "bias2", "mse", "n_calls_mean", "n_calls_median", "n_component_calls_mean"),
    *("pf_median", "rel_error_median", "rms_rel_error", "coverage", "half_width_median"),
    *("share_converged_wrong", "cov_reported_mean", "seconds_mean", "n_estimates", "n_budget"),
    *("n_no_failure_found", "n_declined", "n_errors", "decline_reason", "error_message"),
    *("pf_ref_cov", "reference_too_uncertain"),
    *(f"published_{name}" for name in Published.model_fields),
    *("variant", "origin", "revision", "outdated", "instances", "success_rate", "expected_calls"),
    *("expected_component_calls", "answer_rate", "n_nonzero", "n_informative"),
    *("coverage_informative", "n_misleading", "n_components", "tolerance", "algorithm"),
    *("beta_ref", "beta_mean", "beta_median", "beta_error_median"),
    *("n_gross_misses", "n_answers", "n_misses"),
    *CREDIT_COLUMNS,
]
_WHOLE = (
    *("n_runs", "n_estimates", "n_nonzero", "n_informative", "n_components", "n_answers"),
    *_COUNTS.values(),
)
_FLAGS = ("reference_too_uncertain", "outdated")


def tolerance_of(info: Mapping[str, Any]) -> float:
    return info.get("tolerance", DEFAULT_TOLERANCE)


def cases_with_runs(
    runs: pd.DataFrame, info: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Sample, float, float]]:
    """Each case, its runs by column in the order of repetition, and its reference with its CoV.

    The runs have the further columns of `_verdicts`.
    """
    rows = runs.groupby(["method", "problem"]).indices
    columns = {name: runs[name].to_numpy() for name in runs}
    for case in info["cases"]:
        own = rows[case["method"], case["problem"]]
        own = own[np.argsort(columns["repetition"][own])]
        known = info["problems"][case["problem"]]["reference"] or {"pf": math.nan, "cov": math.nan}
        sample = {name: values[own] for name, values in columns.items()}
        sample |= _verdicts(sample, known["pf"], tolerance_of(info))
        yield case, sample, known["pf"], math.nan if known["cov"] is None else known["cov"]


def _verdicts(runs: Sample, reference: float, tolerance: float) -> Sample:
    """Whether each run's interval is `informative`, and whether the run `counts` as a result.

    It counts if it succeeded. Where no reference can tell, it counts if it is an `answer`.
    """
    pf, low, converged = runs["pf"], runs["pf_low"], runs["status"] == "converged"
    informative = np.isfinite(pf) & (low > 0) & (runs["pf_high"] <= _WIDEST_INFORMATIVE * low)
    answer = converged & informative
    counts = converged & (abs(pf - reference) <= tolerance * reference) if reference > 0 else answer
    return {"informative": informative, "answer": answer, "counts": counts}


def samples_for_figures(runs: Sample, reference: float) -> list[tuple[Any, Sample]]:
    """Functions that give figures along the last axis, each with the runs that it is taken over."""
    pf, status = runs["pf"], runs["status"]
    estimated, ran = np.isfinite(pf), ~np.isin(status, ["declined", "error"])

    def of(names: tuple[str, ...], chosen: Array) -> Sample:
        return {name: runs[name][chosen].astype(float) for name in names}

    with np.errstate(all="ignore"):
        half_width = np.where(pf > 0, (runs["pf_high"] - runs["pf_low"]) / (2 * pf), np.inf)
    wrong, covered = _wrong_and_covered(runs, reference)
    unknown = 0 * reference  # NaN without a reference
    accuracy = {"pf": pf, "covered": covered + unknown, "half_width": half_width}
    accuracy["beta"] = -ndtri(np.clip(pf, 0, 1))
    groups = [
        (lambda s: _accuracy(s, reference), {k: v[estimated] for k, v in accuracy.items()}),
        (_cost, of(("n_calls", "n_component_calls", "seconds"), ran)),
        (
            lambda s: {"cov_reported_mean": s["cov"].mean(-1)},
            of(("cov",), np.isfinite(runs["cov"])),
        ),
        (lambda s: {"share_converged_wrong": s["wrong"].mean(-1)}, {"wrong": wrong + unknown}),
        (
            lambda s: {"coverage_informative": s["covered"].mean(-1)},
            {"covered": accuracy["covered"][runs["informative"]]},
        ),
    ]
    if reference > 0:
        groups.append((_cost_of_success, {"success": runs["counts"]} | _spent(runs)))
    return [(figures, sample) for figures, sample in groups if len(next(iter(sample.values())))]


def _wrong_and_covered(runs: Sample, reference: float) -> tuple[Array, Array]:
    off = abs(runs["pf"] - reference) > WRONG_BEYOND * reference
    covered = (runs["pf_low"] <= reference) & (reference <= runs["pf_high"])
    return (runs["status"] == "converged") & off, covered


def _misses(runs: Sample, reference: float, cov_ref: float, tolerance: float) -> dict[str, int]:
    """How many answers miss the reference, and how many converged runs miss it grossly.

    A run claims the logarithm of Pf to within the side of its interval that faces the reference.
    The reference's own 95 % half-width is added to that in quadrature. A gross miss is over twice
    as far off, and beyond the tolerance. No claim excuses a factor of 10, and a run that gives no
    bound on that side has none to be excused by.
    """
    pf, low, high = runs["pf"], runs["pf_low"], runs["pf_high"]
    with np.errstate(all="ignore"):
        distance = np.where(pf > 0, abs(np.log(reference / pf)), np.inf)
        claim = np.log(np.where(reference > pf, high / pf, pf / np.maximum(low, 0)))
    unbounded = np.where(reference > pf, high >= 1, low <= 0) & ~runs["informative"]
    claim = np.where((claim > 0) & ~unbounded, claim, 0)
    allowed = np.hypot(claim, Z_95 * np.nan_to_num(cov_ref))
    gross = distance > np.minimum(_GROSS_BEYOND * allowed, math.log(_WIDEST_INFORMATIVE))
    gross &= (runs["status"] == "converged") & (abs(pf - reference) > tolerance * reference)
    return {
        "n_misses": (runs["answer"] & (distance > allowed)).sum(),
        "n_gross_misses": gross.sum(),
    }


def _spent(runs: Sample) -> Sample:
    """A run that erred has left no count, and is charged the mean of the others."""
    spent = {}
    for name in ("n_calls", "n_component_calls"):
        calls = runs[name].astype(float)
        counted = np.isfinite(calls)
        spent[name] = np.where(counted, calls, calls[counted].mean() if counted.any() else 0)
    return spent


def _cost_of_success(sample: Sample) -> Sample:
    """All calls spent over the successes, which optimisation calls the expected running time."""
    rate = sample["success"].mean(-1)
    with np.errstate(all="ignore"):
        return {"success_rate": rate} | {
            f"expected_{name}": np.where(rate > 0, sample[f"n_{name}"].mean(-1) / rate, np.inf)
            for name in ("calls", "component_calls")
        }


def _accuracy(sample: Sample, reference: float) -> Sample:
    pf = sample["pf"]
    count, mean, variance = pf.shape[-1], pf.mean(-1), pf.var(-1)
    mse = ((pf - reference) ** 2).mean(-1)
    with np.errstate(all="ignore"):
        return {
            "pf_mean": mean,
            "pf_median": np.median(pf, -1),
            "cov": np.sqrt(variance * count / np.float64(count - 1)) / mean,
            "rel_error": abs(mean - reference) / reference,
            "rel_error_median": np.median(abs(pf - reference), -1) / reference,
            "rms_rel_error": np.sqrt(mse) / reference,
            "variance": variance,
            "bias2": (mean - reference) ** 2,
            "mse": mse,
            "coverage": sample["covered"].mean(-1),
            "half_width_median": np.median(sample["half_width"], -1),
            "beta_mean": sample["beta"].mean(-1),
            "beta_median": np.median(sample["beta"], -1),
            "beta_error_median": np.median(abs(sample["beta"] + ndtri(reference)), -1),
        }


def _cost(sample: Sample) -> Sample:
    means = {f"{name}_mean": values.mean(-1) for name, values in sample.items()}
    return means | {"n_calls_median": np.median(sample["n_calls"], -1)}


def summarise(runs: pd.DataFrame, info: Mapping[str, Any]) -> pd.DataFrame:
    """A row per case of the study that `info` describes, and per published-only entry.

    The last columns are the settings of its grids.
    """
    rows = [
        _described(case, info) | _figures(sample, pf_ref, cov_ref, tolerance_of(info))
        for case, sample, pf_ref, cov_ref in cases_with_runs(runs, info)
    ]
    for case in info.get("published_only", []):
        own = [row for row in rows if row["problem"] == case["problem"]]
        shared = {name: own[-1][name] for name in ("pf_ref", "pf_ref_cov", "beta_ref", "instances")}
        row = _described(case, info) | shared | {"origin": "published"}
        rows.insert(next(i for i, other in enumerate(rows) if other is own[-1]) + 1, row)
    blank = dict.fromkeys(TEXT_COLUMNS, "") | dict.fromkeys((*_WHOLE, *_FLAGS), 0)
    types = dict.fromkeys(_COLUMNS, "float64") | dict.fromkeys(_WHOLE, "int64")
    types |= dict.fromkeys(TEXT_COLUMNS, "object") | dict.fromkeys(_FLAGS, "bool")
    table = pd.DataFrame([blank | row for row in rows], columns=_COLUMNS).astype(types)
    settings = pd.DataFrame(summary_columns([row["grid"] for row in rows], _COLUMNS))
    return table.join(settings) if len(settings.columns) else table


def _described(case: Mapping[str, Any], info: Mapping[str, Any]) -> dict[str, Any]:
    """What the row is. A study that was stored before a key existed has that key's default."""
    return {
        "method": case["method"],
        "problem": case["problem"],
        "algorithm": case.get("algorithm", ""),
        "variant": variant_of(case.get("settings", {})),
        "revision": case.get("revision"),
        "outdated": case.get("outdated", False),
        "instances": case.get("instances", "fixed"),
        "n_components": len(info["problems"][case["problem"]].get("components", ())) or 1,
        "tolerance": tolerance_of(info),
        "grid": case.get("grid", {}),
        **case.get("credit", {}),
    } | {f"published_{name}": value for name, value in (case["published"] or {}).items()}


def _figures(runs: Sample, pf_ref: float, cov_ref: float, tolerance: float) -> dict[str, Any]:
    status, origins = runs["status"], set(runs.get("origin", ["computed"]))
    row: dict[str, Any] = {"n_runs": len(status)}
    row["origin"] = origins.pop() if len(origins) == 1 else "mixed"
    row |= {column: int((status == name).sum()) for name, column in _COUNTS.items()}
    row |= {"n_estimates": np.isfinite(runs["pf"]).sum(), "pf_ref": pf_ref, "pf_ref_cov": cov_ref}
    row |= {"n_nonzero": (runs["pf"] > 0).sum(), "n_informative": runs["informative"].sum()}
    row |= {"answer_rate": runs["answer"].mean(), "n_answers": runs["answer"].sum()}
    if pf_ref > 0:
        row |= _misses(runs, pf_ref, cov_ref, tolerance) | {"beta_ref": -ndtri(pf_ref)}
        wrong, covered = _wrong_and_covered(runs, pf_ref)
        row["n_misleading"] = (wrong & ~(covered & runs["informative"])).sum()
    for figures, sample in samples_for_figures(runs, pf_ref):
        row |= {name: float(value) for name, value in figures(sample).items()}
    for name, column in (("declined", "decline_reason"), ("error", "error_message")):
        commonest = Counter(runs["message"][status == name]).most_common(1)
        row[column] = commonest[0][0] if commonest else ""
    return row | {"reference_too_uncertain": Z_95 * cov_ref > row.get("rms_rel_error", math.nan)}
