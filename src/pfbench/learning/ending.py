"""The estimate with which a run on a surrogate ends, whether it has learned or met a limit."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.calibration import LEAST_CALLS
from pfbench.learning.candidates import SubsetCandidates
from pfbench.learning.probes import ModeProber
from pfbench.learning.systems import AnyLearner, widened_surrogate
from pfbench.result import Z_95, Estimate, lognormal_interval, reliability_index
from pfbench.surrogates.protocols import Surrogate

# These five were set on tuning instances of the generated suite; see benchmarks/budget_endings.py.
# An estimate is stable if it has stayed within this factor over the latest calls.
_MAX_DRIFT, _LATEST_SHARE, _LEAST_LATEST = 2.0, 0.25, 5
_MAX_OPEN_SHARE = 0.25  # of the imagined modes of one probability, if that is to count as probed
_LOW_MARGIN = 1.25  # for the sampling error of the lower bound
_BOUND_SAMPLES = 2_000  # a level; gives the bounds to some 30 %, which is little beside their gap
_MODE_STEP = 1.25  # between the probabilities of imagined modes


def response_bounds(surrogate: Surrogate, points: Array) -> tuple[Array, Array]:
    mean, std = surrogate.predict(points)
    return mean - Z_95 * std, mean + Z_95 * std


def at_limit(found: Estimate, limit: str, message: str) -> Estimate:
    """The estimate of a run that was ended by its `calls`, or by the size of its `pool`."""
    details = {**found.details, "limit": limit}
    return replace(found, status="budget", message=message, details=details)


def final_estimate(
    sampled: Estimate, sample: WeightedSample, learned: bool, target_cov: float = math.inf
) -> Estimate:
    """The estimate `sampled` on a surrogate's mean, with the surrogate's own error added.

    Each end of the sampling interval is multiplied by the ratio of that bound to Pf in `sample`.
    The interval is [0, 1] if the stopping rule was not met (`learned`) or no failure is predicted,
    since the bounds of such a surrogate have not been tested.
    """
    bounds = partial(response_bounds, sample.surrogate)
    found = replace(sampled, surrogate=sample.surrogate.mean, bounds=bounds, interval=(0.0, 1.0))
    if not learned:
        return at_limit(found, "calls", "max_calls was reached before the stopping rule held.")
    if not sampled.pf:
        return replace(found, message=sampled.message or "The surrogate predicts no failure.")
    low, high = sampled.interval or lognormal_interval(sampled.pf, sampled.cov)
    surely, possibly = sample.bounds
    if sample.pf:
        found = replace(
            found, interval=(low * surely / sample.pf, min(1.0, high * possibly / sample.pf))
        )
    if sampled.cov > target_cov:
        message = (
            "The pool of samples on the surrogate is too small for the target CoV. "
            "Raise max_candidates or n_samples, whichever the method has."
        )
        return at_limit(found, "pool", message)
    return found


def with_provisional_interval(found: Estimate, learner: AnyLearner, rng: Generator) -> Estimate:
    """For a run that `max_calls` has ended: an interval, if its estimate is stable and tested.

    The bounds of Pf are sampled over the whole space, with standard deviations that match the
    errors on the latest calls. The upper end also has a mode that the design would have missed.
    No probe has looked for that mode, so the interval cannot show that a target is met.
    """
    if doubt := _doubt(found, learner):
        return replace(found, message=f"{found.message} {doubt}, so Pf has no interval.")
    source = SubsetCandidates(learner.model.dimension, rng, _BOUND_SAMPLES)
    (sample,) = source.predict(widened_surrogate(learner))
    low, high = lognormal_interval(found.pf, found.cov) if found.cov else (found.pf, found.pf)
    low *= sample.bounds[0] / sample.pf / _LOW_MARGIN if sample.pf else 0.0
    high = max(high, sample.bounds[1]) + _unprobed_mode(found.pf, learner, rng)
    message = (
        f"{found.message} The estimate is stable. Its interval allows for the surrogate's errors "
        "on its latest calls, and for a failure mode that no call has looked for."
    )
    return replace(found, interval=(low, min(1.0, high)), message=message, may_meet=False)


def _doubt(found: Estimate, learner: AnyLearner) -> str:
    """Why this estimate has earned no interval; or nothing."""
    if not found.pf > 0:
        return "The sample on the surrogate has no failure"
    if not any(part.observations.fails.any() for part in learner.parts):
        return "No call has failed"
    if sum(len(part.calibration) for part in learner.parts) < LEAST_CALLS:
        return "Too few calls have tested the surrogate"
    if not _is_stable(found.pf, learner.model):
        return "The estimate was still moving"
    return ""


def _is_stable(pf: float, model: Evaluator) -> bool:
    start = model.n_calls - max(_LEAST_LATEST, _LATEST_SHARE * model.n_calls)
    n_earlier = sum(row["n_calls"] <= start for row in model.trace_rows)
    latest = np.array([pf, *(row["pf"] for row in model.trace_rows[n_earlier - 1 :])])
    return n_earlier > 0 and bool(latest.max() <= _MAX_DRIFT * latest.min())


def _unprobed_mode(pf: float, learner: AnyLearner, rng: Generator) -> float:
    """The probability of a planar mode that the design could well have missed, and Pf at least."""
    prober, probability = ModeProber(learner.model.dimension, rng), pf
    while (distance := reliability_index(probability)) > 0:
        shares = [
            prober.open_share(part.observations, part.surrogate.mean, distance)
            for part in learner.parts
        ]
        if np.mean(shares) <= _MAX_OPEN_SHARE:
            break
        probability *= _MODE_STEP
    return probability
