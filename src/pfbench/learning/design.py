"""The experimental design: where the model has been evaluated, and where to start."""

import logging
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.random import Generator
from scipy.special import chdtri, ndtr, ndtri

from pfbench.arrays import Array
from pfbench.errors import BudgetExhausted, InputError, ModelError
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import covering_states
from pfbench.learning.calibration import Calibration
from pfbench.learning.known import rows_that_matter
from pfbench.surrogates.blocks import cache_sized
from pfbench.surrogates.protocols import Fitter, Surrogate

_MIN_POINTS = 3  # to fit a constant trend and a variance
_MIN_RESPONSES = 4  # for a first model average, which has three parameters even in one variable
# A call that fails does not end the run if it lies farther out than 99 % of the inputs and than 3.5
# standard deviations. Many models are undefined there, say at a negative strength.
_FAR_SHARE, _FAR_RADIUS = 0.01, 3.5
_HYPERCUBE_DRAWS = 30  # the least distance between points gains little from more


class Design:
    """The points evaluated so far, starting with those that the user already had.

    It holds the system's response, or with `component` that component's alone. `outputs` has a
    column per component that the calls gave. No point is evaluated twice, a batch is cut to the
    budget that remains, and the points of calls without a response go to `failed_calls`.
    `points` has shape (n, d) and `responses` (n,). `observations` is the table of all the calls.

        design = Design(model)
        design.start(latin_hypercube(20, model.inputs, rng))
        kriging = KrigingFitter()(design.points, design.responses)
    """

    def __init__(self, model: Evaluator, component: int | None = None) -> None:
        model.keep_design()
        self.model, self._component = model, component
        model.test_known()
        points, known = model.known
        # A known point that no surrogate needs is left out, but is still not paid for again.
        self._known = self.observations = self._table(
            points, known if component is None else known[:, [component]]
        )
        kept = self._known.status != CallStatus.OK
        kept[np.flatnonzero(~kept)[rows_that_matter(self.points, self.responses)]] = True
        self.observations = self._known[kept]

    @property
    def points(self) -> Array:
        return self.observations.answered.points

    @property
    def raw_outputs(self) -> Array:
        return self.observations.answered.outputs

    @property
    def failed_calls(self) -> Array:
        return self.observations.points[self.observations.status != CallStatus.OK]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def outputs(self) -> Array:
        """A plateau at exactly zero fails, but has no sign to learn; it is shown just below."""
        zero = self.raw_outputs == 0
        least_safe = np.where(self.raw_outputs > 0, self.raw_outputs, np.inf).min(
            axis=0, initial=np.inf
        )
        lowered = -np.where(np.isfinite(least_safe), least_safe, 1.0)
        return np.where(zero & (zero.sum(axis=0) > 1), lowered, self.raw_outputs)

    @property
    def responses(self) -> Array:
        return self.observations.combine(self.outputs)

    def is_new(self, point: Array) -> bool:
        return bool(self.are_new(point[None])[0])

    def are_new(self, points: Array) -> Array:
        """`is_new` for each row."""
        new = self.observations.are_new(points)
        return new & self._known.are_new(points) if len(self._known) else new

    def responses_at(self, points: Array) -> Array:
        """NaN at a point that the design does not hold, such as that of a call left out."""
        return np.append(self.responses, np.nan)[self.observations.answered.rows_of(points)]

    def start(self, points: Array) -> None:
        """Evaluate an initial design, less as many points as are already known."""
        if (wanted := len(points) - len(self)) > self.model.remaining > 0:
            logging.getLogger("pfbench").warning(
                f"The initial design needs {wanted} calls, but max_calls leaves only "
                f"{self.model.remaining}, so the run cannot converge. Raise max_calls."
            )
        self.add(points[len(self) :])
        if len(self) >= _MIN_POINTS:
            return
        if self.model.remaining:
            raise ModelError(f"Only {len(self)} calls of the initial design gave a response.")
        raise BudgetExhausted(f"A surrogate needs at least {_MIN_POINTS} calls; raise max_calls.")

    def add(self, points: Array) -> int:
        """Evaluate the new points among these as one batch, and return how many there were."""
        points = np.atleast_2d(np.asarray(points, dtype=float))
        if not points.size:
            return 0
        fresh = {point.tobytes(): point for point in points[self.are_new(points)]}
        batch = self.model.affordable(np.array(list(fresh.values())))
        if not len(batch):
            return 0
        if self._component is None:
            outputs = self.model.components(batch)
        else:
            outputs = self.model.component(batch, self._component)[:, None]
        self.observations = self.observations.joined(self._table(batch, outputs))
        return len(batch)

    def _table(self, points: Array, outputs: Array) -> Observations:
        system, status = self.model.system, self.model.failed.statuses(outputs)
        names = tuple(system.names) if system else ("g",)
        if system and self._component is None:
            table = Observations(points, outputs, status, names, system)
        else:
            own = (names[self._component or 0],)
            table = Observations(points, outputs, status, own, only_column)
        return table.split(self.model.dimension)


def only_column(values: Array) -> Array:
    return values[..., 0]


class Learner:
    """A design, and the `surrogate` that `fit` gives for it, fitted anew whenever it has grown.

    learner = Learner(Design(model), KrigingFitter(kernel="matern52"))
    learner.design.start(spread_design(12, model.inputs, rng))
    mean, std = learner.surrogate.predict(points)
    """

    _surrogate: Surrogate

    def __init__(self, design: Design, fit: Fitter) -> None:
        self.design, self.model, self._fit = design, design.model, fit
        self.parts, self.add, self.are_new = [self], design.add, design.are_new
        self._fitted_at, self.calibration = -1, Calibration()

    def __len__(self) -> int:
        return len(self.design)

    @property
    def observations(self) -> Observations:
        return self.design.observations

    @property
    def surrogate(self) -> Surrogate:
        if self._fitted_at != len(self):
            if self._fitted_at > 0:
                unseen = slice(self._fitted_at, None)
                points, responses = self.design.points[unseen], self.design.responses[unseen]
                self.calibration.test(self._surrogate, points, responses)
            self._surrogate = self._fit(self.design.points, self.design.responses)
            if not all(hasattr(self._surrogate, name) for name in ("mean", "predict")):
                raise InputError(
                    f"The surrogate's fitter returned a {type(self._surrogate).__name__}. "
                    "Return an object with mean(points) and predict(points)."
                )
            self._fitted_at = len(self)
        return self._surrogate

    @property
    def response_scale(self) -> float:
        return float(np.abs(self.design.responses).mean()) or 1.0

    def deciding_part(self, point: Array) -> "Learner":
        return self


def far_radius(dimension: int) -> float:
    return max(float(np.sqrt(chdtri(dimension, _FAR_SHARE))), _FAR_RADIUS)


def start_design(model: Evaluator, rng: Generator) -> Design:
    """A `Design` of max(8, d + 4) spread points, in which a failed call keeps its status.

    No number stands in for such a call, and one that lies far out does not end the run.

        design = start_design(model, rng)
    """
    space = model.space
    model.report_failed_calls(far_radius(model.dimension))
    model.keep_design(learns_scatter=True)  # A fit that cannot learn it declines.
    design, points = Design(model), spread_design(max(8, space.dimension + 4), space, rng)
    if model.failed.are_expected:  # if most of those fail, points nearer the mean may not
        design.add(points[len(design) :])
        for _ in range(5):
            if len(design) < _MIN_RESPONSES:
                design.add(latin_hypercube(_MIN_RESPONSES, space, rng))
    design.start(points)
    return design


def latin_hypercube(
    size: int,
    inputs: Inputs,
    rng: Generator,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Array:
    """A Latin hypercube of the inputs' distribution, as standard normal points of shape (size, d).

    Each coordinate has one point in each of `size` intervals of equal probability. `ranges`
    confines some variables, by name, to intervals of physical values:

        latin_hypercube(20, model.inputs, rng, ranges={"x2": (0.0, 0.7)})
    """
    from scipy.stats import qmc

    cube = qmc.LatinHypercube(inputs.dimension, seed=rng).random(size)
    if not ranges:
        return ndtri(cube)
    if unknown := ranges.keys() - set(inputs.names):
        raise InputError(
            f"The initial design has a range for '{unknown.pop()}', which is not among the "
            f"variables {', '.join(inputs.names)}."
        )
    if inputs.coordinates != inputs.names or inputs.conditionals:
        raise InputError("Ranges suit no problem with a random field or a conditional variable.")
    for column, name, marginal in zip(cube.T, inputs.names, inputs.marginals, strict=True):
        with np.errstate(all="ignore"):
            ends = marginal.to_standard(np.array(ranges[name])) if name in ranges else None
        low, high = (0.0, 1.0) if ends is None else ndtr(ends)
        if not low < high:
            raise InputError(f"The initial design's range for '{name}' holds no probability.")
        column[:] = marginal.to_physical(ndtri(low + (high - low) * column))
    return inputs.to_standard(cube)


def spread_design(size: int, inputs: Inputs, rng: Generator) -> Array:
    """A maximin Latin hypercube of shape (size, d), widened to reach the tails where failures lie.

    Coordinates are multiplied by sqrt(1 + 10 / d), which adds about 10 to the mean squared radius,
    but by 2.2 at most. A bounded variable is not widened, which would push it to its bounds.
    A variable with few values, or one that is only sometimes present, takes each state in turn.

        design.start(spread_design(12, model.inputs, rng))
    """
    from scipy.stats import qmc

    dimension = inputs.dimension
    engine = qmc.LatinHypercube(dimension, seed=rng)
    cube = maximin(engine.random(size) for _ in range(_HYPERCUBE_DRAWS))
    far_low, low, high, far_high = inputs.to_physical(np.outer([-6, -3, 3, 6], np.ones(dimension)))
    unbounded = np.abs(far_high - far_low) > 1.1 * np.abs(high - low)
    widening = np.where(unbounded[inputs.leading], min(2.2, np.sqrt(1 + 10 / dimension)), 1.0)
    # Keeping off the cube's faces stops a single point from landing absurdly far out.
    margin = 0.25 / size
    return covering_states(ndtri(margin + (1 - 2 * margin) * cube) * widening, inputs)


def maximin(designs: Iterable[Array]) -> Array:
    """The design whose two nearest points are farthest apart.

    Distances are matrix products, and a design is dropped at its first block with a pair too near.
    Pair by pair, thousands of points in a thousand variables would take half an hour.
    """
    widest = -np.inf
    for points in designs:
        squares, nearest = (points**2).sum(axis=1), np.inf
        for block in cache_sized(len(points), len(points)):
            earlier = slice(block.stop)
            gaps = squares[block, None] + squares[earlier] - 2 * points[block] @ points[earlier].T
            np.fill_diagonal(gaps[:, block], np.inf)
            if (nearest := min(nearest, gaps.min())) <= widest:
                break
        else:
            best, widest = points, nearest
    return best
