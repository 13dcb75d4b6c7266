"""Probe for failure modes of which the observations show no sign, and say when that is done."""

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import resample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.learning.checks.signs import hidden_failures
from pfbench.learning.probes import FOR_BREAKDOWNS, FOR_JUMPS, THOROUGH, WIDE, Effort, ModeProber
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF
from pfbench.tuning import Tuning
from pfbench.updating.sampler import UpdatedSample

# A probe has met another mode if its response is below the first share of its prediction, and that
# prediction above the second share of the response at the origin. Set on generated series systems.
_SHORTFALL, _CLEARLY_SAFE = 0.6, 0.5
_SURE_SCORE = 3.0  # nearer to failure, points already count as misclassified


class ModeSearch:
    """`is_done` says whether the last call of `propose` had nothing left to ask for."""

    def __init__(self, model: Evaluator, dimension: int, rng: Generator, tuning: Tuning) -> None:
        self._model, self._tuning, self._prober = model, tuning, ModeProber(dimension, rng)
        self._probes, self._expected = np.empty((0, dimension)), np.empty(0)
        self._met_a_mode = self.is_done = False
        self._between, self._rng = np.empty((0, dimension)), rng

    def propose(self, survey: Survey, count: int, least: float = 0.0) -> Array:
        """Up to `count` points. With `least`, only for modes of at least that probability."""
        observations, posterior = survey.observations, survey.posterior
        found = np.append(observations.responses, np.nan)[observations.rows_of(self._probes)]
        self._met_a_mode |= bool((found < _SHORTFALL * self._expected).any())
        probes = self._visits(survey, count)
        if not len(probes) and self._tuning.probes:
            pf, effort = survey.integrals.pf, self._effort(survey)
            frame = survey.sample.frame if isinstance(survey.sample, UpdatedSample) else None
            borrowed = getattr(self._model, "borrowed", None)
            probes = self._prober.probes(
                observations, posterior.level, pf, count, effort, least, borrowed, frame
            )
            if not len(probes) and effort is THOROUGH and not least and survey.allows_failure:
                probes = self._between_modes(survey)
        if len(probes):
            predicted, at_origin = posterior.mean(probes), posterior.mean(0 * probes)
            is_safe = predicted > _CLEARLY_SAFE * abs(at_origin)
            self._probes, self._expected = probes[is_safe], predicted[is_safe]
        self.is_done = not len(probes)
        return probes

    def propose_when_due(self, survey: Survey, count: int) -> Array:
        """The probes wait until Pf is roughly known, or seems to be nil."""
        tuning, (size, dimension) = self._tuning, survey.observations.points.shape
        is_late = size >= dimension + tuning.early_validation
        share = tuning.late_probing_share if is_late else tuning.probing_share
        if survey.allows_failure and survey.integrals.misclassified > share:
            return survey.sample.points[:0]
        return self.propose(survey, count)

    def _visits(self, survey: Survey, count: int) -> Array:
        """Likely failures, moved into the discrete states that no call has met."""
        sample = survey.sample
        weights = sample.failure_weights if survey.allows_failure else sample.weights
        pf = max(survey.integrals.pf, NEGLIGIBLE_PF)
        return self._model.states.visits(sample.points[resample(weights, count)], pf)

    def _between_modes(self, survey: Survey) -> Array:
        """A probe sees a plane from far outside, but an island only from close by."""
        tuning, are_new = self._tuning, survey.observations.are_new
        made = self._between[~are_new(self._between)]
        if len(made) >= tuning.island_calls or made.shape[1] > tuning.island_variables:
            return made[:0]
        most = tuning.island_share * max(survey.integrals.pf, NEGLIGIBLE_PF)
        points = hidden_failures(
            survey.sample, tuning.island_inflation, _SURE_SCORE, most, are_new, 1, self._rng
        )
        self._between = np.vstack([made, points])
        return points

    def _effort(self, survey: Survey) -> Effort:
        observations, posterior = survey.observations, survey.posterior
        # The user expects breakdowns. Unless they take the place of failures, they give no warning.
        are_foretold = len(observations.breakdowns) and not (observations.responses <= 0).any()
        is_unwarned = self._model.failed.are_failures and not are_foretold
        if not posterior.parts or (is_unwarned and not posterior.has_boundary):
            return FOR_JUMPS
        # Where there are several modes, there may well be more.
        if self._met_a_mode or posterior.has_branches or survey.sample.is_scattered:
            return THOROUGH
        return FOR_BREAKDOWNS if are_foretold else WIDE
