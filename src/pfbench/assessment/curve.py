"""P(g <= threshold) against the threshold, with a band, from one run."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, ndtr, ndtri

from pfbench.arrays import Array
from pfbench.assessment.sampling import focused
from pfbench.estimators.weighted import WeightedSample
from pfbench.inputs.joint import Inputs
from pfbench.result import Z_95, Estimate

COLUMNS = ("threshold", "pf", "pf_low", "pf_high")
DECADES_BELOW = 2  # Farther below Pf, neither a surrogate nor a sample has anything to say.
_ROWS_A_DECADE = 5
_UPPER_PROBABILITIES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 0.99)
_FEWEST_POINTS = 10  # below a threshold, for a sample's normal interval to hold
_MOST_CORRELATION = 4.0  # what chains of ten states raise the variance of one level by
# The band's growth in log odds for each decade away from the run's own, for what a surrogate's
# deviation does not show; beyond one decade, for its square. Set on generated problems.
_DRIFT = 0.12
_BOUNDED_POINTS = 40_000  # Bounds cost several times the mean, and their ratio to it is smooth.


def surrogate_curve(
    inputs: Inputs,
    estimate: Estimate,
    rough: list[WeightedSample],
    lowest_call: float,
    rng: Generator,
) -> dict[str, Array]:
    """The band is the run's interval at 0, and widens by as much as the surrogate's bounds do.

    More than a decade below Pf, it reaches down to 0 at thresholds that no call fell below.
    """
    assert estimate.surrogate and estimate.interval
    pf, least = estimate.pf, estimate.pf / 10**DECADES_BELOW

    def emphasis(below: Array) -> Array:
        """Every decade alike, but three times that next to Pf."""
        return np.where(abs(np.log10(below / pf + 1e-300)) < 1.2, 3, 1) / np.maximum(below, least)

    sample = focused(estimate.surrogate, inputs, rough, emphasis, rng)
    sample = replace(sample, weights=sample.weights / sample.weights.sum())
    own = float(sample.below(0.0))
    if not 0 < own < 1:
        return empty_curve()
    thresholds = _thresholds(sample, own, least)
    at_zero = int(np.searchsorted(thresholds, 0.0))
    curve = ndtr(ndtri(sample.below(thresholds).clip(max=1)) + ndtri(pf) - ndtri(own))
    if estimate.bounds is None:
        return _table(thresholds, curve, estimate, np.full((2, len(curve)), np.inf))
    points, weights = sample.points[:_BOUNDED_POINTS], sample.weights[:_BOUNDED_POINTS]
    (lower, upper), weights = estimate.bounds(points), weights / weights.sum()
    with np.errstate(all="ignore"):
        surely, likely, possibly = (
            logit(WeightedSample.exact(points, weights, values).below(thresholds).clip(max=1))
            for values in (upper, sample.mean[:_BOUNDED_POINTS], lower)
        )
        spreads = np.nan_to_num([likely - surely, possibly - likely], nan=np.inf, posinf=np.inf)
        growth = np.nan_to_num(spreads**2 - spreads[:, [at_zero]] ** 2, nan=np.inf, posinf=np.inf)
    decades = np.log10(curve / pf)
    variances = np.maximum(growth, 0) + (Z_95 * sample.cov(thresholds)) ** 2
    variances += (_DRIFT * decades * np.maximum(1, abs(decades))) ** 2 + math.log(own / pf) ** 2
    variances[0, (decades < -1.01) & (thresholds < lowest_call)] = np.inf
    variances[:, at_zero] = 0.0
    return _table(thresholds, curve, estimate, variances)


def sample_curve(estimate: Estimate) -> dict[str, Array]:
    """From the calls of a sampling method. The band is its interval, widened as they thin out."""
    assert estimate.sample
    sample = WeightedSample.of_responses(estimate.sample)
    if len(sample) < _FEWEST_POINTS or not sample.below(0.0):
        return empty_curve()
    thresholds = _thresholds(sample, estimate.pf, estimate.pf / 10**DECADES_BELOW)
    covs = sample.cov(thresholds)
    cov_at_zero = float(covs[thresholds == 0][0])
    kept = (covs**-2 >= _FEWEST_POINTS) | (thresholds == 0)
    thresholds, covs = thresholds[kept], covs[kept]
    inflation = np.clip(np.nan_to_num(estimate.cov / cov_at_zero) ** 2, 1, _MOST_CORRELATION)
    variances = Z_95**2 * (covs**2 + (inflation - 1) * np.maximum(covs**2 - cov_at_zero**2, 0))
    variances *= thresholds != 0
    curve = sample.below(thresholds) * estimate.pf / sample.below(0.0)
    return _table(thresholds, curve.clip(max=1), estimate, np.array([variances] * 2))


def empty_curve() -> dict[str, Array]:
    return {column: np.empty(0) for column in COLUMNS}


def _thresholds(sample: WeightedSample, pf: float, least: float) -> Array:
    steps = np.arange(-DECADES_BELOW * _ROWS_A_DECADE, -_ROWS_A_DECADE * math.log10(pf))
    wanted = pf * 10 ** (steps[steps != 0] / _ROWS_A_DECADE)
    wanted = np.append(wanted[(wanted < 0.08) | (wanted < pf)], _UPPER_PROBABILITIES)
    wanted = wanted[
        (wanted >= 0.99 * least) & (wanted <= min(sample.weights.sum(), max(0.5, 10 * pf)))
    ]
    return np.union1d(sample.quantiles(wanted), [0.0])


def _table(
    thresholds: Array, curve: Array, estimate: Estimate, variances: Array
) -> dict[str, Array]:
    """`variances` (2, n) add to the squared half-widths of the run's interval in log odds."""
    assert estimate.interval
    low, high = estimate.interval
    own = logit([[estimate.pf], [high]]) - logit([[low], [estimate.pf]])
    below, above = np.sqrt(own**2 + variances / (1 - np.minimum(curve, 0.99)) ** 2)
    odds = logit(curve.clip(1e-300, 1 - 1e-9))
    band = expit(odds - below), np.maximum(expit(odds + above), curve)
    # A distribution function rises, so a bound at one threshold also holds at all beyond it.
    rising = np.maximum.accumulate(band[0]), np.minimum.accumulate(band[1][::-1])[::-1]
    return dict(zip(COLUMNS, (thresholds, curve, *rising), strict=True))
