"""Reasons to doubt a fitted distribution: a poor fit, stray values, and too few values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, special, stats

from pfbench.arrays import Array
from pfbench.inputs.distributions import single_value
from pfbench.inputs.families import DISCRETE
from pfbench.inputs.fitting import POSITIVE

_POOR_FIT = 0.01  # a p-value
_BINS = 200  # of equal probability, at whose edges the data are compared with the distribution
_FAR = 0.008  # a p-value for each end of the data, so that about 1 % of sound samples are named
_FAR_FOR_A_CODE = 0.1  # the same, for a value such as 99 or -999.9
_FAR_IN_A_HEAVY_TAIL = 0.02  # and that of the logarithms, where the family may have such a tail
_MOST_STRAYS, _MOST_GAPS = 4, 30  # distinct values at one end; gaps that set the scale for them
_NINES = re.compile(r"-?99+(\.9+)?|-9(\.9+)?|9\.99+")
_LIGHT_TAILED = (
    *("normal", "gumbel", "gumbel_min", "uniform", "triangular", "beta", "histogram"),
    *("exponential", "rayleigh", "poisson", "binomial"),
)
# With two parameters and 50 values, a standard deviation is known to 10 %, and so is a beta.
_ENOUGH_FOR_A_PARAMETER = 25


def small_sample(count: int, n_censored: int, n_parameters: int) -> list[str]:
    if count >= _ENOUGH_FOR_A_PARAMETER * max(n_parameters, 2):
        return []
    return [
        f"Pf and any verdict rest on a small sample of {count} values"
        + f", and {n_censored} that are censored" * bool(n_censored)
        + ". The interval leaves out the error of the fit, so Pf may be much larger. "
        + "With predictive: true, Pf includes that error."
    ]


def poor_fit(
    name: str, values: Mapping[str, Any], fitted: Sequence[str], exact: Array, at_least: Array
) -> list[str]:
    """A remark if a test at 1 % rejects the distribution, whose `fitted` keys the data gave."""
    if name in ("poisson", "binomial"):
        test, p = _dispersion_test(exact, values.get("n", np.inf))
    elif name in (*DISCRETE, "histogram"):
        return []
    else:
        with np.errstate(all="ignore"):
            test, p = _distance_test(name, values, fitted, np.sort(exact), np.sort(at_least))
    if not p < _POOR_FIT:
        return []
    zeros = name not in DISCRETE and np.count_nonzero(exact == 0) > 1 and exact.min() == 0
    return [
        f"the distribution fits its data poorly ({test}, "
        f"{'p < 0.001' if p < 0.001 else f'p = {p:.1g}'}), so its tails say little. Try another."
        + " If 0 means that it was absent, give occurs."
        * bool(zeros)
    ]


def stray_values(name: str, data: Array) -> Iterator[str]:
    """A remark on values that a wide gap parts from the rest, and on likely codes."""
    if name in ("discrete", "bernoulli"):
        return
    values, counts = np.unique(data, return_counts=True)
    named: list[float] = []
    for side in (-1, 1):
        inward = values[::-side]
        if count := _count_of_strays(name, inward, side):
            strays, rest = np.sort(inward[:count]), inward[count:]
            named += strays.tolist()
            times = np.isin(data, strays).sum()
            listed = ", ".join(f"{value:.10g}" for value in strays)
            yield (
                f"{listed}{f' ({times} values in all)' * int(times > count)} "
                f"{'lies' if count == 1 else 'lie'} far {'above' if side > 0 else 'below'} the "
                f"other values, which end at {rest[0]:.10g}, and "
                f"{'is' if count == 1 else 'are'} fitted with them. Check for a slip. "
                f"To leave out a code for missing values, give missing: [{listed}]."
            )
    most, runner_up = np.argsort(-counts)[:2]
    is_heaped = counts[most] > 4 * counts[runner_up]
    if is_heaped and _is_like_a_code(values[most]) and values[most] not in named:
        yield (
            f"{values[most]:.10g} occurs {counts[most]} times, and is fitted. If it stands for a "
            f"missing value, give missing: [{values[most]:.10g}]."
        )


def _is_like_a_code(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.10g}"))


def _count_of_strays(name: str, inward: Array, side: int) -> int:
    """How many of these distinct values, which run inward from one end, stand apart."""
    logarithms = np.log(inward) if inward.min() > 0 else None
    for count in range(min(_MOST_STRAYS, (len(inward) - 1) // 2, len(inward) - 3), 0, -1):
        p, level = _gap_test(inward, count), _FAR / count**3
        p_of_logarithms = p if logarithms is None else _gap_test(logarithms, count)
        if _is_like_a_code(inward[count - 1]):
            level = _FAR_FOR_A_CODE
        elif side < 0 and name in POSITIVE:  # Values near 0 differ by factors.
            p = min(p, p_of_logarithms)
        elif side > 0 and name not in _LIGHT_TAILED:
            p = max(p, p_of_logarithms * _FAR / _FAR_IN_A_HEAVY_TAIL)
        if p < level:
            return count
    return 0


def _gap_test(inward: Array, count: int) -> float:
    """The probability of so wide a gap after `count` values, in an exponential tail.

    There the k-th gap from the end, times k, has the same exponential distribution for every k.
    So its ratio r to the mean of the next m has the tail (1 + r / m)^-m.
    """
    gaps = np.abs(np.diff(inward[: count + 1 + min(max(len(inward) // 2, 4), _MOST_GAPS)]))
    scaled = gaps * np.arange(1, len(gaps) + 1)
    return float((1 + scaled[count - 1] / scaled[count:].sum()) ** -len(scaled[count:]))


def _dispersion_test(counts: Array, trials: float) -> tuple[str, float]:
    """Fisher's test of whether counts scatter more than their mean allows."""
    ratio = counts.var(ddof=1) / (counts.mean() * (1 - counts.mean() / trials))
    freedom = len(counts) - 1
    return f"their variance is {ratio:.2g} times its own", stats.chi2.sf(ratio * freedom, freedom)


def _distance_test(
    name: str, values: Mapping[str, Any], fitted: Sequence[str], exact: Array, at_least: Array
) -> tuple[str, float]:
    """Anderson and Darling's test, with an allowance for fitted parameters and for censoring.

    The statistic is n times the mean of G (S - S_n)^2 / (S (1 - S)), where S = 1 - F, S_n is Kaplan
    and Meier's estimate of it, and G is the share that censoring has left. In a large sample the
    steps of log S_n have independent normal errors of Greenwood's variance, less the part that a
    fit takes up. So the statistic is a quadratic form, and a chi-square variable with the same
    first three cumulants gives its tail.
    """
    exact = _unrounded(exact)
    observed, uncensored = _product_limit(exact, at_least), _product_limit(at_least, exact, "right")
    survival = 1 - np.arange(1, _BINS) / _BINS
    edges = single_value(name, values).to_physical(-special.ndtri(survival))
    left = uncensored(edges)
    survival, edges, left = (one[left > 0] for one in (survival, edges, left))
    if len(edges) <= len(fitted):
        return "", np.nan
    weights = np.sqrt(left / (survival * (1 - survival) * _BINS))
    statistic = (len(exact) + len(at_least)) * np.sum((weights * (observed(edges) - survival)) ** 2)

    errors = np.sqrt(np.diff(1 / survival, prepend=1) / left)
    slopes = [_change(name, values, key, edges, np.ptp(exact)) / errors for key in fitted]
    taken_up = linalg.orth(np.transpose(slopes), rcond=1e-9)
    remaining = np.eye(len(edges)) - taken_up @ taken_up.T
    factor = (weights * survival)[:, None] * np.cumsum(errors[:, None] * remaining, axis=0)
    form = factor @ factor.T
    first, second, third = np.trace(form), np.sum(form**2), np.sum(form @ form * form)
    freedom = second**3 / third**2
    p = stats.chi2.sf((statistic - first) * second / third + freedom, freedom)
    return f"Anderson-Darling statistic {statistic:.3g}", float(p)


def _unrounded(values: Array) -> Array:
    """Sorted values, with each tie spread evenly over the interval that rounds to it."""
    points, first, counts = np.unique(values, return_index=True, return_counts=True)
    places = (np.arange(len(values)) - np.repeat(first, counts) + 0.5) / np.repeat(counts, counts)
    return values + (places - 0.5) * np.diff(points).min()


def _change(name: str, values: Mapping[str, Any], key: str, edges: Array, width: float) -> Array:
    """The direction in which a parameter moves the steps of log(1 - F) between the edges."""
    is_position = key in ("loc", "location", "lower", "mode", "upper")
    step = 1e-6 * (width if is_position else max(abs(values[key]), 1e-2 * (key != "scale")))
    step = 1e-5 * values["sigma"] if key in ("mu", "sigma") else step

    def log_survival(moved: float) -> Array:
        return special.log_ndtr(-single_value(name, {**values, key: moved}).to_standard(edges))

    for moved in (values[key] + step, values[key] - step):
        try:
            change = np.diff(log_survival(moved) - log_survival(values[key]), prepend=0)
        except ValueError:  # The parameter is at the end of its range.
            continue
        return np.nan_to_num(change / np.linalg.norm(change))
    return np.zeros(len(edges))


def _product_limit(events: Array, others: Array, side: Any = "left") -> Callable[[Array], Array]:
    """Kaplan and Meier's share beyond x, from sorted values. At a tie, "left" puts events first."""
    points, counts = np.unique(events, return_counts=True)
    at_risk = len(events) - np.searchsorted(events, points)
    at_risk += len(others) - np.searchsorted(others, points, side)
    shares = np.append(1.0, np.cumprod(1 - counts / at_risk))
    return lambda x: shares[np.searchsorted(points, x, "right")]
