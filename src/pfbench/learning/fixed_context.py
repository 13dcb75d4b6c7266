"""A posterior over the variables and the design parameters, seen at one design.

The view is an ordinary `Posterior` of the variables alone, so every goal, sampler and check works
on it as on any problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.observations import Observations
from pfbench.inputs.context import with_context
from pfbench.learning.checks.undefined import sampled_region
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.classifier import Classifier
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.regimes import Constant, Regimes, ResponseModel
from pfbench.updating.learned import LearnedEvidence

Value = TypeVar("Value")


def posterior_at(whole: Posterior, context: Array, dimension: int, rng: Generator) -> Posterior:
    """For points of shape (n, dimension). `rng` samples the region where calls are left out."""
    undefined = whole.undefined
    if undefined:
        undefined = sampled_region(_fixed(undefined.level, context), dimension, rng)
    models = [_response_at(model, context) for model in whole.models]
    evidence = whole.evidence and evidence_at(whole.evidence, context)
    return replace(whole, models=models, undefined=undefined, evidence=evidence)


def evidence_at(whole: LearnedEvidence, context: Array) -> LearnedEvidence:
    models = [_response_at(model, context) for model in whole.models]
    return replace(whole, models=models, to_physical=_fixed(whole.to_physical, context))


def observations_at(calls: Observations, whole: Posterior, context: Array) -> Observations:
    """Without their contexts. A smooth posterior moves each response from its own to this one.

    A point then counts as evaluated at any design, so a probe is not made again when that moves.
    """
    outputs = calls.outputs
    if whole.is_smooth and len(calls):
        here = with_context(calls.points, context)
        moves = [one.mean(here) - one.mean(calls.locations) for one in whole.models]
        outputs = outputs + np.column_stack(moves)
    return replace(calls, outputs=outputs, context=None)


def _fixed(function: Callable[[Array], Value], context: Array) -> Callable[[Array], Value]:
    return lambda points: function(with_context(points, context))


def _response_at(model: ResponseModel, context: Array) -> ResponseModel:
    if not isinstance(model, Regimes):
        return _smooth_at(model, context)
    boundary = _ClassifierAt.of(model.boundary, context)
    inside, outside = _smooth_at(model.inside, context), _smooth_at(model.outside, context)
    return replace(model, boundary=boundary, inside=inside, outside=outside)


def _smooth_at(model: ModelAverage | Constant, context: Array) -> ModelAverage | Constant:
    if isinstance(model, Constant):
        return model
    members = [
        replace(one, coordinates=_fixed(one.coordinates, context), warp=_fixed(one.warp, context))
        for one in model.members
    ]
    return replace(model, members=members)


@dataclass(frozen=True)
class _ClassifierAt(Classifier):
    """Its `points` are those of the labels, without their contexts."""

    whole: Classifier
    context: Array

    @classmethod
    def of(cls, whole: Classifier, context: Array) -> "_ClassifierAt":
        own = slice(-len(context))
        points, scales = whole.points[:, own], whole.length_scales[own]
        return cls(points, scales, whole.blur, whole.weights, whole.whitener, whole, context)

    def _against(self, points: Array) -> Array:
        return self.whole._against(with_context(points, self.context))
