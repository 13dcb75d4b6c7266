"""How far a check's beta lies above its target, as a smooth function of the design.

Beta has the target where the response's quantile q at the allowed Pf is 0. Unlike Pf, that quantile
can be sampled however safe or unsafe a design is. Take points u_j at which the response is near q.
If a change of the design raises the response there by d_j, and s is its rise for a unit of beta,

    beta - target = q / s - log(mean_j exp(-r d_j / s)) / r,    r = phi(target) / Phi(-target).

For a small change this is the quantile's exact derivative, with all failure regions in their
shares. For a large one it follows the worst of the points. Under evidence, the points come
from the updated distribution, and what a change of the design does to that is left out.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.mixture import resample
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.weighted import WeightedSample
from pfbench.inputs.context import with_context
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch, widening
from pfbench.learning.fixed_context import evidence_at
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.scaling import deviation
from pfbench.updating.regions import UpdatedRegions

_LAYER = 0.2  # in beta, on each side of the quantile: wide enough to measure s on a rough sample
_SEARCHED = 400  # points a level; the search has only to find the regions
# The sizes of a sample and of its layer. They give beta to about 0.02, and to 0.004.
_ROUGH, _PRECISE = (2_000, 32), (50_000, 200)
_EVIDENCE_COV = 0.01  # of its probability, in a precise sample
_CENTRAL = 64  # points of the inputs' distribution, which give each component's spread


@dataclass(frozen=True)
class Margin:
    """Beta less the target is `here` at the design `context`.

    `points` and `weights` are a sample of the variables, which is dense in the `layer` about the
    quantile. Responses are divided by their `units`, so that all components count alike.
    """

    posterior: Posterior
    context: Array
    here: float
    points: Array
    weights: Array
    layer: Array
    responses: Array  # in the layer
    units: Array
    slope: float
    rate: float

    def __call__(self, contexts: Array, optimism: float = 0.0, thinning: int = 1) -> Array:
        """At contexts (n, m), if each response is higher by `optimism` standard deviations."""
        layer = self.layer[::thinning]
        rows = np.hstack([np.tile(layer, (len(contexts), 1)), contexts.repeat(len(layer), axis=0)])
        there = _levels(self.posterior, rows, self.units, optimism).reshape(len(contexts), -1)
        rises = (there - self.responses[::thinning]) / self.slope
        least = rises.min(axis=1)
        shares = np.exp(-self.rate * (rises - least[:, None])).mean(axis=1)
        return self.here + least - np.log(shares) / self.rate


class MarginSampler:
    """Follows the worst outcomes of one check, as the posterior and the design change."""

    def __init__(self, inputs: Inputs, target: float, rng: Generator) -> None:
        self._regions = RegionSampler(inputs.dimension, rng, Stretch(inputs))
        self._updated = UpdatedRegions(inputs, rng)
        self._central = rng.standard_normal((_CENTRAL, inputs.dimension))
        self._target, self._factors = target, widening(inputs)
        self._shares = ndtr(-target + np.array([-_LAYER, 0.0, _LAYER]))
        self._kept: list[tuple[Array, Array]] = []

    def keep(self, sample: WeightedSample) -> None:
        """Let the next sample cover the regions that another sampler has found."""
        self._kept = [*self._kept[:1], (sample.points, sample.weights)]

    def follow(self, posterior: Posterior, context: Array, precise: bool = False) -> Margin:
        """`posterior` is one check's, over the variables and the design parameters."""
        central = [one.level(with_context(self._central, context)) for one in posterior.models]
        units = np.array([deviation(one) or abs(one[0]) or 1.0 for one in central])

        def level(points: Array) -> Array:
            return _levels(posterior, with_context(points, context), units)

        def positive(points: Array) -> Array:  # so that a search goes on below 0
            return np.exp(np.arcsinh(level(points)))

        regions, least = self._regions, self._shares[-1]
        if posterior.evidence:
            regions, cov = self._updated, _EVIDENCE_COV if precise else math.inf
            self._updated.follow(evidence_at(posterior.evidence, context), cov)
        sources = [regions.search(positive, _SEARCHED, least), *self._kept]
        if self._factors.max() > 1 or regions.stretch:
            sources.append(regions.search(positive, _SEARCHED, least, self._factors))
        for size, _ in (_ROUGH, _PRECISE)[: 1 + precise]:
            worst = [self._worst(points, weights, level(points)) for points, weights in sources]
            mixture = regions.covering(*map(np.concatenate, zip(*worst, strict=True)))
            sources = [(points, weights)] = [regions.draw(mixture, size)]
        self._kept = [(points[: _ROUGH[0]], weights[: _ROUGH[0]] * size / _ROUGH[0])]
        order = np.argsort(values := level(points))
        ranks = np.searchsorted(np.cumsum(weights[order]), self._shares).clip(max=size - 1)
        low, quantile, high = values[order[ranks]]
        rows = order[ranks[0] : ranks[2] + 1]
        rows = rows[resample(weights[rows], (_PRECISE if precise else _ROUGH)[1])]
        slope = (high - low) / (2 * _LAYER) or 1.0
        here, rate = quantile / slope, failure_rate(self._target)
        layer = points[rows], values[rows]
        return Margin(posterior, context, here, *self._kept[0], *layer, units, slope, rate)

    def _worst(self, points: Array, weights: Array, values: Array) -> tuple[Array, Array]:
        order = np.argsort(values)
        rows = order[: 1 + np.searchsorted(np.cumsum(weights[order]), self._shares[-1])]
        return points[rows], weights[rows] / (weights[rows].sum() or 1.0)


def failure_rate(beta: float) -> float:
    """Pf changes by phi(beta) / Phi(-beta) of itself for a unit of beta."""
    return math.exp(-(beta**2) / 2) / math.sqrt(2 * math.pi) / float(ndtr(-beta))


def _levels(posterior: Posterior, rows: Array, units: Array, optimism: float = 0.0) -> Array:
    each = [m.lower_bound(rows, -optimism) if optimism else m.level(rows) for m in posterior.models]
    return posterior.combine(np.column_stack(each) / units)
