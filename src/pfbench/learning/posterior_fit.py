"""Find out from the observations what kind of response there is, and fit the model for that."""

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.inputs.scatter import refuse_scatter
from pfbench.learning.checks.jumps import JumpSearch
from pfbench.learning.checks.noise import NoiseTest, rounding_step
from pfbench.learning.checks.undefined import UndefinedRegionFitter
from pfbench.learning.design import only_column
from pfbench.learning.driver import Inquiry, stream
from pfbench.surrogates.averaging import AveragingFitter, ModelAverage
from pfbench.surrogates.classifier import ClassifierFitter
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.regimes import Constant, Regimes, ResponseModel
from pfbench.surrogates.spaces import coordinate_spaces
from pfbench.tuning import TUNING, Tuning

_LATE_GROWTH = 1.25  # between the fits of a design beyond `most_points`, which cost seconds each
_FEW_VALUES = 12  # a response with no more, repeated on both sides of zero, is read as pass or fail
# Failures without a value need a boundary of their own if the smooth model gives one of them less
# than the second probability, or several, together, as little beside the first.
_PLAUSIBLE, _EXPLAINED = 0.25, 0.005


class PosteriorFitter:
    """Takes `Observations` to a posterior, with a model of each component or of the system alone.

    A smooth response gets a model average. A jump, a breakdown or a pass/fail response also gets a
    classifier. Give `diagnose` to the `Driver`, so that noise and jumps can be confirmed:

        fit = PosteriorFitter(model, rng)
        posterior = fit(design.observations)
        probability_of_failure = posterior.excursion(points)
    """

    def __init__(
        self, model: Evaluator, rng: Generator, use_components: bool = True, tuning: Tuning = TUNING
    ) -> None:
        refuse_scatter(model.inputs)
        system = model.system if use_components else None
        columns = range(model.n_components) if system else [None]
        self._combine = system or only_column
        self._last: Posterior | None = None
        self._fitted_at = 0
        self._most_points = model.space.dimension + tuning.most_points
        self._fitters = [
            ResponseFitter(model.space, column, stream(rng, f"response {column}"), tuning)
            for column in columns
        ]
        self._undefined = UndefinedRegionFitter(model.space, stream(rng, "undefined"))

    def __call__(self, observations: Observations) -> Posterior:
        size = len(observations)
        if self._last and self._most_points < size < _LATE_GROWTH * self._fitted_at:
            return self._last
        self._fitted_at = size
        models = [fitter(observations) for fitter in self._fitters]
        is_censored = any(fitter.is_censored for fitter in self._fitters)
        rounding = max(fitter.rounding for fitter in self._fitters)
        undefined = self._undefined(observations)
        self._last = Posterior(models, self._combine, is_censored, undefined, rounding=rounding)
        return self._last

    def diagnose(self, posterior: Posterior, observations: Observations) -> Inquiry[None]:
        """If noise or a jump would explain a response better, ask for a few calls to find out."""
        for fitter, model in zip(self._fitters, posterior.models, strict=True):
            if len((yield from fitter.diagnose(model, observations))) > len(observations):
                return  # The other responses are fitted to the new calls first.


class ResponseFitter:
    """For one column of the outputs, or with None for the system's response."""

    def __init__(self, inputs: Inputs, column: int | None, rng: Generator, tuning: Tuning) -> None:
        self._inputs, self._column, self._rng, self._tuning = inputs, column, rng, tuning
        spaces = coordinate_spaces(inputs, tuning)
        self._noise = NoiseTest(self._own, inputs.dimension, spaces, stream(rng, "noise"), tuning)
        self._jump = JumpSearch(self._own, inputs, spaces, stream(rng, "jumps"))
        self._classify = ClassifierFitter(inputs.dimension)
        self._start_averaging()
        self.is_censored = False  # whether failures come without a value
        self.rounding = 0.0  # the standard deviation of a rounding error, where one is certain

    def __call__(self, observations: Observations) -> ResponseModel:
        points, responses = self._own(observations)
        failed, typical = responses <= 0, float(np.abs(responses).mean()) or 1.0
        sign_only = _is_pass_or_fail(responses)
        on_plateau = failed & (sign_only or _is_clipped(responses))
        censored = np.vstack([points[on_plateau], observations.breakdowns])
        self.is_censored = len(censored) > 0
        self.rounding = self._noise.is_found * rounding_step(responses) / 12**0.5
        if failed.all() and on_plateau.all():
            return Constant(-typical)

        if self._jump.is_found and not self.is_censored:
            inside = self._jump.labels(points, responses)
            return Regimes(
                self._classify(points, inside),
                _smooth(self._inside, points[inside], responses[inside]),
                _smooth(self._outside, points[~inside], responses[~inside]),
                typical,
            )
        points, responses = points[~on_plateau], responses[~on_plateau]
        smooth = _smooth(self._outside, points, np.full(1, typical) if sign_only else responses)
        # If other failures have a value, breakdowns have their own cause, which may reach farther.
        has_own_cause = len(observations.breakdowns) > 0 and bool((responses <= 0).any())
        if not self.is_censored or (not has_own_cause and _explains(smooth, censored)):
            return smooth
        labels = np.arange(len(points) + len(censored)) >= len(points)
        boundary = self._classify(np.vstack([points, censored]), labels)
        return Regimes(boundary, Constant(-typical), smooth, typical)

    def diagnose(self, model: ResponseModel, observations: Observations) -> Inquiry[Observations]:
        averaging, smooth = self._outside, model.outside if isinstance(model, Regimes) else model
        noise, jump = self._noise, self._jump
        if not isinstance(smooth, ModelAverage):
            return observations
        is_due = averaging.was_ranked or averaging.was_surprised
        if self._tuning.jump_test and is_due and not self.is_censored:
            observations = yield from jump.test(observations, smooth, self.rounding)
        height, jump.height = jump.height, 0.0
        if (
            self._tuning.noise_test
            and not noise.is_found
            and not (jump.is_found and model is smooth)
        ):
            noise.is_found = rounding_step(self._own(observations)[1]) > 0
            # Bisection meets a step in noise too, so a jump must be smooth elsewhere.
            if not noise.is_found and (is_due or height):
                observations = yield from noise.test(observations, averaging.data, smooth, height)
            if noise.is_found:
                jump.is_found, height = False, 0.0  # it must stand out to be found again
                self._start_averaging()
        return (yield from jump.accept(observations)) if height else observations

    def _start_averaging(self) -> None:
        self._outside, self._inside = (
            AveragingFitter(self._inputs, self._rng, self._noise.is_found, self._tuning)
            for _ in range(2)
        )

    def _own(self, observations: Observations) -> tuple[Array, Array]:
        """The points that gave a response, and this response there."""
        answered, column = observations.answered, self._column
        responses = answered.responses if column is None else answered.outputs[:, column]
        return answered.locations, responses


def _smooth(fit: AveragingFitter, points: Array, responses: Array) -> ModelAverage | Constant:
    if len(responses) < 3 or not np.ptp(responses):
        return Constant(float(responses.mean()))
    return fit(points, responses)


def _explains(smooth: ModelAverage | Constant, failures: Array) -> bool:
    shortfalls = np.minimum(smooth.excursion(failures) / _PLAUSIBLE, 1.0)
    return bool(_PLAUSIBLE * shortfalls.prod() > _EXPLAINED)


def _is_clipped(responses: Array) -> bool:
    """Whether all failures have one value, and not merely because the response is rounded."""
    failures = responses[responses <= 0]
    return len(failures) > 1 and not np.ptp(failures) and not rounding_step(responses)


def _is_pass_or_fail(responses: Array) -> bool:
    """Whether the values next to zero come again and again, and so say nothing of the distance."""
    values, counts = np.unique(responses, return_counts=True)
    safe, failed = counts[values > 0], counts[values <= 0]
    if len(values) > _FEW_VALUES or not len(safe) or not len(failed) or rounding_step(responses):
        return False
    return len(values) == 2 or (min(safe[0], failed[-1]) > 1 and counts.mean() >= 2)
