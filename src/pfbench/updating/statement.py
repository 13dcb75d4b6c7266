"""What a result says of its evidence, and the message for evidence that cannot be."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.estimators.weighted import thinned
from pfbench.evaluation.readings import RunEvidence
from pfbench.problems.evidence import Evidence, Likelihood
from pfbench.result import NEGLIGIBLE_PF, Estimate, lognormal_interval, reliability_index
from pfbench.updating.chains import EvidenceChains, Updated
from pfbench.updating.sensitivities import Samples, UpdatedEstimate

_WeighPart = Callable[[Evidence, Array], Likelihood]  # some of the terms, at standard normal points
# Stated distributions that give the evidence less than this are more likely wrong than unlucky.
_ALL_BUT_IMPOSSIBLE = 1e-3
_SEARCH_SAMPLES = 1_000  # a level; enough to tell a probability's order
_MOMENT_POINTS, _MOMENT_NUMBERS = 2**16, 2**22  # give a mean to 0.4 % of the spread
_REMEDY = "Check its units, and the distributions of the variables that it depends on."


def with_update(
    found: Estimate,
    evidence: RunEvidence,
    updated: Updated,
    prior: Estimate | None,
    samples: Callable[[Generator], Samples] | None = None,
) -> Estimate:
    """The updated estimate with `details["evidence"]`, and any warning in its message."""
    stated = evidence.stated
    details: dict[str, Any] = {
        "probability": None,
        "is_density": bool(stated.measurements),
        "prior_pf": None,
        "prior_beta": None,
        "prior_interval": (0.0, 1.0),
        "variables": {},
        "warning": "",
    }
    if prior and not math.isnan(prior.pf):
        details["prior_pf"] = prior.pf
        details["prior_beta"] = reliability_index(prior.pf) if 0 < prior.pf < 1 else None
        details["prior_interval"] = prior.interval or lognormal_interval(prior.pf, prior.cov)
    if updated.is_reached:
        details["probability"] = _probability(stated, updated)
        details["variables"] = _moments(evidence, updated)
        details["warning"] = warning(stated, updated)
    # These describe the failure domain as the prior weighs it.
    own = {key: v for key, v in found.details.items() if key not in ("regions", "importance")}
    message = " ".join(filter(None, [found.message, details["warning"]]))
    found = replace(found, details={**own, "evidence": details}, message=message, design_points=())
    return UpdatedEstimate(**vars(found) | {"samples": samples})


def warning(stated: Evidence, updated: Updated) -> str:
    """A sentence if the evidence is all but impossible, and otherwise nothing."""
    probability, subject = _probability(stated, updated), "its probability is"
    if not _is_of_events(stated):  # A density has units, and is small for any sharp measurement.
        probability = updated.tail_probability(len(stated.terms))
        subject = "evidence so far from what they predict has a probability of"
    if probability >= _ALL_BUT_IMPOSSIBLE:
        return ""
    return (
        f"Warning: the evidence is all but impossible under the stated distributions: {subject} "
        f"about {probability:.1g}. The updated Pf rests on their far tails. {_REMEDY}"
    )


def require_possible(evidence: RunEvidence) -> None:
    """Test the evidence on the variables alone, before any call is paid for. Raises InputError."""

    def weigh(part: Evidence, points: Array) -> Likelihood:
        return replace(evidence, stated=part).likelihood(points, points[:, :0])

    free = evidence.stated.only(term for term in evidence.stated.terms if not term.columns)
    if not free.terms:
        return
    if not (updated := _sampled(free, weigh, evidence.dimension)).is_reached:
        raise impossible(least_conflict(free, weigh, evidence.dimension))
    if doubt := warning(free, updated):
        logging.getLogger("pfbench").warning(doubt)


def least_conflict(whole: Evidence, weigh: _WeighPart, dimension: int) -> Evidence:
    """Of impossible evidence: one term that is so alone, or else some that cannot be spared."""
    for term in whole.terms:
        if not _sampled(whole.only([term]), weigh, dimension).is_reached:
            return whole.only([term])
    for term in whole.terms:
        rest = whole.only(other for other in whole.terms if other is not term)
        whole = whole if _sampled(rest, weigh, dimension).is_reached else rest
    return whole


def impossible(part: Evidence, ground: str = "") -> InputError:
    """For these terms together. `ground` says how that is known, if not from their formulas."""
    places = list(dict.fromkeys(part.place(term) for term in part.terms))
    fault = "is impossible" if len(places) == 1 else "are impossible together"
    if len(places) > 1 and not ground:
        fault += ": they contradict each other"
    remedy = _REMEDY
    if any(term.expression.steps[-1].symbol == "==" for term in part.terms):
        remedy = "If that quantity is continuous, it equals no number: write measured, value, std."
    elif any(term.kind == "factor" for term in part.terms):
        remedy += " If the likelihood is above 0 only far out, state that range as observed."
    if ground:
        remedy += " An output that is the same in most calls shows no way to rare evidence."
    return InputError(
        f"{part.scope.source}: {' and '.join(places)} {fault}{ground}. The stated distributions "
        f"{'seem to give' if ground else 'give'} that a probability below {NEGLIGIBLE_PF:g}. "
        f"{remedy}"
    )


def _sampled(part: Evidence, weigh: _WeighPart, dimension: int) -> Updated:
    rng = np.random.default_rng(0)
    return EvidenceChains(partial(weigh, part), dimension, rng, _SEARCH_SAMPLES).run()


def _is_of_events(stated: Evidence) -> bool:
    return all(term.kind == "event" for term in stated.terms)


def _probability(stated: Evidence, updated: Updated) -> float:
    return math.exp(min(updated.log_probability, 0.0 if _is_of_events(stated) else 700.0))


def _moments(evidence: RunEvidence, updated: Updated) -> dict[str, dict[str, float]]:
    size = min(_MOMENT_POINTS, _MOMENT_NUMBERS // len(evidence.names))
    rows, weights = thinned(updated.weights, size)
    rows, weights = rows[weights > 0], weights[weights > 0]
    values = evidence.to_physical(updated.points[rows])
    mean = np.average(values, axis=0, weights=weights)
    std = np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
    half = np.random.default_rng(0).standard_normal((size // 2, evidence.dimension))
    before = evidence.to_physical(np.vstack([half, -half]))
    columns = mean, std, before.mean(axis=0), before.std(axis=0)
    keys = "mean", "std", "prior_mean", "prior_std"
    return {
        name: dict(zip(keys, row, strict=True))
        for name, row in zip(evidence.names, np.transpose(columns).tolist(), strict=False)
    }
