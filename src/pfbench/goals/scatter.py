"""Pf with the scatter that a posterior does not explain: its noise, or its errors on new calls."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import chdtri, ndtr

from pfbench.arrays import Array
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.learning.calibration import Calibration
from pfbench.learning.survey import Survey
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.posterior import PLAUSIBLE_DEVIATIONS, Posterior
from pfbench.surrogates.regimes import Constant, Regimes, ResponseModel
from pfbench.surrogates.scaling import root_mean_square
from pfbench.updating.sampler import sampler_for

# Errors are taken from so many of the latest calls, and of those the half nearest the limit state.
# A short window forgets a young model's errors, and a long one bounds their size more closely.
_WINDOWS = (5, 8, 14, 24)
_RISK = 0.003  # that the errors' standard deviation is above the bound drawn from one window
_SAMPLING_COV, _MOST_BATCHES = 0.01, 6  # small against the doubt about the scatter's size


@dataclass(frozen=True)
class Scattered(Posterior):
    """Each response is its mean, less its `shift`, plus a normal error of the size `scatter`.

    A response whose scatter is 0 stays as it is.
    """

    shift: Array | None = None
    scatter: Array | None = None

    def excursion(self, points: Array) -> Array:
        def widened(model: ResponseModel, shift: float, scatter: float) -> Array:
            if not scatter:
                return model.excursion(points)
            excursion = ndtr((shift - _valued(model).mean(points)) / scatter)
            is_whole = isinstance(model, ModelAverage)
            return excursion if is_whole else np.maximum(excursion, model.excursion(points))

        return -self._joined(-widened(*each) for each in self._each())

    def lower_bound(self, points: Array) -> Array:
        def widened(model: ResponseModel, shift: float, scatter: float) -> Array:
            own = model.lower_bound(points, PLAUSIBLE_DEVIATIONS)
            lowest = _valued(model).mean(points) - shift - PLAUSIBLE_DEVIATIONS * scatter
            return np.minimum(own, lowest) if scatter else own

        return self._joined(widened(*each) for each in self._each())

    def _each(self) -> Iterator[tuple[ResponseModel, float, float]]:
        assert self.shift is not None and self.scatter is not None
        return zip(self.models, self.shift, self.scatter, strict=True)


def _valued(model: ResponseModel) -> ResponseModel:
    """The part that predicts the responses, without a regime whose calls give none."""
    if isinstance(model, Regimes) and isinstance(model.inside, Constant):
        return model.outside
    return model


def scattered_pf(
    survey: Survey, inputs: Inputs, shift: Array, scatter: Array, rng: Generator
) -> float:
    """`shift` and `scatter` have a value for each of the posterior's responses."""
    posterior, evidence = survey.posterior, survey.posterior.evidence
    sampler = sampler_for(evidence, inputs, rng)
    scattered = Scattered(
        posterior.models, posterior.combine, evidence=evidence, shift=shift, scatter=scatter
    )
    sampler.start_from(survey.sample, survey.observations)
    return sampler.integrate(scattered, _SAMPLING_COV, most_batches=_MOST_BATCHES)[0].pf


def noises(posterior: Posterior) -> Array:
    """The standard deviation of each response's noise."""
    each = (
        [part.leader.noise for part in model.parts if isinstance(part, ModelAverage)]
        for model in posterior.models
    )
    return np.array([max(own, default=0.0) for own in each])


def deviation_bound(count: int, risk: float = _RISK) -> float:
    """The factor from the root mean square of so many normal errors to a bound on their size."""
    return float(np.sqrt(count / chdtri(count, 1 - risk)))


class NewCallErrors:
    """The errors of each posterior on the calls that followed it, which it had not seen."""

    def __init__(self, noise_is_numerical: bool) -> None:
        self._noise_is_numerical = noise_is_numerical
        self._last: Survey | None = None
        self._records: list[Calibration] = []

    def follow(self, survey: Survey) -> None:
        last, self._last, models = self._last, survey, survey.posterior.models
        self._records = self._records or [Calibration() for _ in models]
        if last and len(new := survey.observations[len(last.observations) :].answered):
            columns = _responses(new, last.posterior).T
            for record, model, own in zip(
                self._records, last.posterior.models, columns, strict=True
            ):
                record.note(own, _valued(model).mean(new.points))

    def pass_over(self) -> None:
        """Leave out the calls that the next survey brings."""
        self._last = None

    def allowance(self) -> tuple[Array, Array] | None:
        """A shift and a scatter for each response with values; None while too few calls tell.

        Errors may all have one sign, or may be scatter, so both are allowed for. Where failures
        have no value, the true boundary may also lie as near as the lowest safe response.
        """
        if self._last is None or len(self._records[0]) < _WINDOWS[0]:
            return None
        posterior, answered = self._last.posterior, self._last.observations.answered
        shift, scatter = np.zeros((2, len(posterior.models)))
        each_noise, outputs = noises(posterior), _responses(answered, posterior)
        for column, model in enumerate(posterior.models):
            if isinstance(_valued(model), Constant):
                continue
            noise = each_noise[column]
            if not (noise and self._noise_is_numerical):
                record, bounds = self._records[column], []
                for window in (each for each in _WINDOWS if each <= len(record)):
                    near = record.errors_near_zero(window)
                    size = max(root_mean_square(near), noise)
                    bounds.append((deviation_bound(len(near)) * size, size))
                scatter[column], shift[column] = min(bounds)
            responses = outputs[:, column]
            if posterior.is_censored and model is _valued(model) and (responses > 0).any():
                shift[column] += responses[responses > 0].min()
                scatter[column] = max(scatter[column], 1e-3 * shift[column])
        return shift, scatter


def _responses(answered: Observations, posterior: Posterior) -> Array:
    """A column for each of the posterior's models."""
    is_whole = len(posterior.models) < answered.outputs.shape[1]
    return answered.responses[:, None] if is_whole else answered.outputs
