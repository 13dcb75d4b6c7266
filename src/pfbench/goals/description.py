"""What a posterior adds to an estimate: its regions, its noise, and where calls are left out."""

from dataclasses import replace
from functools import partial

from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.regions import described_regions, importance, region_centres
from pfbench.estimators.weighted import Integrals
from pfbench.evaluation.evaluator import Evaluator
from pfbench.goals.scatter import deviation_bound, noises, scattered_pf
from pfbench.learning.checks.undefined import undefined_shares
from pfbench.learning.survey import Survey
from pfbench.problems.system import System
from pfbench.result import DesignPoint, Estimate, lognormal_interval
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.regimes import Constant, Regimes
from pfbench.tuning import Tuning

_NEGLIGIBLE_SHARE = 1e-3  # of Pf, which would not show in the interval
_NOISE_RISK = 0.025  # that the noise is larger than the interval allows: its upper tail
_MOST_NOISE_DOUBT = 1.15  # from that much noise, on a converged Pf: any more would make it wrong


def described(
    found: Estimate,
    survey: Survey,
    integrals: Integrals,
    model: Evaluator,
    rng: Generator,
    tuning: Tuning,
) -> Estimate:
    """`integrals` may be more precise than those of the survey's own sample."""
    posterior, points, weights = (
        survey.posterior,
        survey.sample.points,
        survey.sample.failure_weights,
    )
    centres, regions = points[:0], []
    if not model.is_rehearsal:  # They take longer than all the rest.
        centres = region_centres(posterior.level, points, weights, rng.spawn(1)[0])
        cause = partial(_cause, posterior) if isinstance(posterior.combine, System) else None
        regions = described_regions(centres, points, weights, model.inputs, cause)
    details = {
        **found.details,
        "regions": regions,
        "importance": importance(points, weights, model.inputs),
        "sampling_cov": integrals.sampling_cov,
        "doubt": integrals.misclassified,
        "noise": posterior.noise,
    }
    notes = [found.message, *_findings(posterior)]
    found = _with_noise(replace(found, message=""), survey, model, rng)
    notes.append(found.message)
    low, high = found.interval or lognormal_interval(found.pf, found.cov)
    if sum(shares := undefined_shares(survey)) > _NEGLIGIBLE_SHARE:
        details["undefined"] = probability = sum(shares) * survey.integrals.pf
        low *= max(0.0, 1 - tuning.undefined_factor * shares[0])
        high = min(1.0, high + tuning.undefined_factor * shares[1] * survey.integrals.pf)
        notes.append(
            f"The interval allows for a region of probability about {probability:.1g} in "
            "which calls fail."
        )
    found = replace(found, interval=(low, high), message=" ".join(filter(None, notes)))
    bounds = None if posterior.has_boundary else posterior.bounds
    found = replace(found, design_points=DesignPoint.through(centres, found.pf))
    return replace(found, details=details, surrogate=posterior.mean, bounds=bounds)


def _cause(posterior: Posterior, point: Array) -> str:
    assert isinstance(posterior.combine, System)
    return posterior.combine.cause([one.level(point[None])[0] for one in posterior.models])


def _with_noise(found: Estimate, survey: Survey, model: Evaluator, rng: Generator) -> Estimate:
    """The interval reaches from Pf without the noise to Pf with as much as there may be."""
    if model.noise_is_numerical or not (noise := noises(survey.posterior)).any():
        return found
    count = max(1, len(survey.observations.answered) - model.dimension - 1)
    pf, most = (
        scattered_pf(survey, model.inputs, 0 * noise, factor * noise, rng)
        for factor in (1.0, deviation_bound(count, _NOISE_RISK))
    )
    low, high = found.interval or lognormal_interval(found.pf, found.cov)
    found = replace(found, interval=(low, max(high, lognormal_interval(most, found.cov)[1])))
    if pf <= min(high, _MOST_NOISE_DOUBT * found.pf):  # The noise adds less than Pf is known to.
        return found
    message = (
        f"Pf includes this noise, without which it would be {found.pf:.2g}. If it is the "
        "solver's error and no part of the risk, put `noise: numerical` in the problem."
    )
    is_sure = found.status != "converged" or most <= _MOST_NOISE_DOUBT * pf
    return replace(found, pf=pf, status=found.status if is_sure else "budget", message=message)


def _findings(posterior: Posterior) -> list[str]:
    notes = []
    if posterior.noise:
        notes.append(
            f"The response has noise or rounding with a standard deviation of about "
            f"{posterior.noise:.2g}."
        )
    for model in posterior.models:
        if isinstance(model, Regimes) and not isinstance(model.inside, Constant):
            notes.append("The response has a jump, whose place was learned by classification.")
        elif isinstance(model, Regimes):
            notes.append("Failures come without a value, so they were learned by classification.")
    return list(dict.fromkeys(notes))
