"""A surrogate for each component of a system, and the choice of which to evaluate next.

Equation numbers are those of Parisi et al. (2022).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.design import Design, latin_hypercube, spread_design
from pfbench.learning.probes import Prober
from pfbench.result import Z_95, reliability_index
from pfbench.surrogates.kriging import Kriging

Composition = Callable[[Array], Array]
Fitter = Callable[[Array, Array], Kriging]

_BLOCK_NUMBERS = 2**17
_SOBOL_DRAWS = 4_096
_EXACT_ERROR = 1e-4  # of the responses' spread; five points can fit a wrong trend to 1e-3
_FAR_CHECKS = 3
_FAR_DIRECTIONS = 500
_REACH_STEP = 0.25  # of the reliability index, before a component's weakest point is checked again


@dataclass(frozen=True)
class SystemSurrogate:
    """The components' surrogates, composed as the system is.

    At each point one component decides the system's sign. With `by_deviation` that is judged by
    mean / deviation, so that a doubtful component is never masked by a sure one; else by the mean.
    """

    models: tuple[Kriging, ...]
    combine: Composition
    by_deviation: bool = True

    def mean(self, points: Array) -> Array:
        return self.combine(np.array([model.mean(points) for model in self.models]).T)

    def components(self, points: Array) -> tuple[Array, Array]:
        """Means and deviations, a column per component (Eq. 11)."""
        both = np.array([model.predict(points) for model in self.models])
        return both[:, 0].T, both[:, 1].T

    def lower_bound(self, points: Array) -> Array:
        means, stds = self.components(points)
        return self.combine(means - Z_95 * stds)

    def deciding(self, means: Array, stds: Array) -> Array:
        keys = means / stds if self.by_deviation else means
        return np.argmax(keys == self.combine(keys)[:, None], axis=1)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The deciding component's mean, which has the system's sign, and its deviation."""
        means, stds = self.components(points)
        chosen = np.arange(len(points)), self.deciding(means, stds)
        return means[chosen], stds[chosen]


class ComponentLearner:
    """A design and a surrogate for each component. Every call is to a lone component."""

    def __init__(
        self,
        model: Evaluator,
        make_fitter: Callable[[], Fitter],
        n_initial: int,
        rng: Generator,
        guard: bool,
    ) -> None:
        self.designs = [Design(model, index) for index in range(model.n_components)]
        self._fitters = [make_fitter() for _ in self.designs]
        self._probers = [Prober(design, rng) for design in self.designs]
        self._trial: tuple[Design, int] | None = None  # and the row of a predicted failure
        self._far_checks, self._rng = [0] * model.n_components, rng
        self._checked_reach = [0.0] * model.n_components
        draw = spread_design if guard else latin_hypercube
        for design in self.designs:
            design.start(draw(n_initial, model.dimension, rng))
        models = tuple(self._fit(index) for index in range(model.n_components))
        self.surrogate = SystemSurrogate(models, model.combine, by_deviation=guard)
        self.n_added = dict.fromkeys(model.system.names if model.system else ["g"], 0)

    def add(self, points: Array, components: Array) -> None:
        """Evaluate each point's component, and refit those components."""
        models = list(self.surrogate.models)
        for index, name in enumerate(self.n_added):
            if added := self.designs[index].add(points[components == index]):
                models[index] = self._fit(index)
                self.n_added[name] += added
        self.surrogate = replace(self.surrogate, models=tuple(models))

    def next_probes(self, pf: float) -> tuple[Array, Array]:
        """Points to check before stopping, with their components; none once all checks are made.

        A lone limit state may hide several modes, and so may a system that seems never to fail.
        Otherwise the risk is a component that a few points have made sure and wrong. It is spared
        if each of its points is predicted by the others. That says nothing of what lies beyond
        them, so last of all a component that has never failed is tried where it seems weakest.
        """
        indices, reach = range(len(self.designs)), np.clip(reliability_index(pf), 1, 7) + 0.5
        if len(self.designs) == 1 or not pf:
            pairs = zip(self._probers, self.surrogate.models, strict=True)
            probes = [prober.probes(model.mean, pf) for prober, model in pairs]
        else:
            probes = [self._far_point(index, reach) for index in indices]
        if not any(map(len, probes)):
            probes = [self._weakest_point(index, reach) for index in indices]
        return np.vstack(probes), np.flatnonzero([len(rows) for rows in probes])

    def next_trial(self, points: Array) -> tuple[Array, Array]:
        """A typical predicted failure among `points`, with its component, until one really fails.

        A fit to a few steep responses can dip below zero between them, and be sure of it.
        """
        nothing = points[:0], np.empty(0, dtype=int)
        if self._trial and (self._trial[0].responses[self._trial[1] :][:1] <= 0).any():
            return nothing
        mean = self.surrogate.mean(points)
        if not (n_failed := np.count_nonzero(mean <= 0)):
            return nothing
        point = points[[np.argsort(mean)[n_failed // 2]]]
        component = self.surrogate.deciding(*self.surrogate.components(point))
        design = self.designs[component[0]]
        if _is_exact(self.surrogate.models[component[0]]) or not design.is_new(point[0]):
            return nothing
        self._trial = design, len(design)
        return point, component

    def _far_point(self, index: int, reach: float) -> Array:
        """As far from the design as can be, a little beyond the failures that are known."""
        design = self.designs[index]
        if self._far_checks[index] >= _FAR_CHECKS or _is_exact(self.surrogate.models[index]):
            return design.points[:0]
        self._far_checks[index] += 1
        dimension = design.model.dimension
        points = self._rng.standard_normal((_FAR_DIRECTIONS, dimension))
        points *= np.sqrt(dimension - 1 + reach**2) / np.linalg.norm(points, axis=1)[:, None]
        return points[[np.argmax(design.distances(points))]]

    def _weakest_point(self, index: int, reach: float) -> Array:
        """Where the component's surrogate is lowest, at the distance `reach` from the origin."""
        design, mean = self.designs[index], self.surrogate.models[index].mean
        if (design.responses <= 0).any() or reach < self._checked_reach[index] + _REACH_STEP:
            return design.points[:0]
        self._checked_reach[index] = reach
        axes = np.eye(design.model.dimension)
        points = self._rng.standard_normal((_FAR_DIRECTIONS, len(axes)))
        # In many dimensions, no random direction comes close to that of steepest descent.
        if (descent := mean(-axes) - mean(axes)).any():
            points[0] = descent
        points *= reach / np.linalg.norm(points, axis=1)[:, None]
        return points[[np.argmin(mean(points))]]

    def _fit(self, index: int) -> Kriging:
        return self._fitters[index](self.designs[index].points, self.designs[index].responses)


def _is_exact(model: Kriging) -> bool:
    return bool(np.abs(model.leave_one_out()[0]).max() < _EXACT_ERROR * model.responses.std())


def system_deviation_number(
    combine: Composition, means: Array, stds: Array, n_draws: int, rng: Generator
) -> Array:
    """U_sys (Eqs. 15 and 16), from draws that all points share.

    The draws have exactly zero mean and unit variance, so U_sys is exact where one component rules.
    """
    draws = rng.standard_normal((means.shape[1], n_draws // 2, 1))
    draws = np.concatenate([draws, -draws], axis=1)
    draws /= draws.std(axis=1, keepdims=True)
    values = np.empty(len(means))
    size = max(1, _BLOCK_NUMBERS // draws.size)
    for start in range(0, len(means), size):
        block = slice(start, start + size)
        responses = means[block].T[:, None] + stds[block].T[:, None] * draws
        system = combine(np.moveaxis(responses, 0, -1))
        values[block] = np.abs(system.mean(0)) / np.maximum(system.std(0), stds[block].min(1) / 1e3)
    return values


def total_sobol_indices(combine: Composition, mean: Array, std: Array, rng: Generator) -> Array:
    """Each component's total share of the system's variance at one point (Jansen's estimator)."""
    first, second = mean + std * rng.standard_normal((2, _SOBOL_DRAWS, len(mean)))
    system = combine(first)
    redrawn = (np.where(alone, second, first) for alone in np.eye(len(mean), dtype=bool))
    effects = np.array([np.mean((combine(other) - system) ** 2) / 2 for other in redrawn])
    return effects / (system.var() or 1.0)
