"""The distribution of a stochastic simulator's response, given the other variables.

    warp(g) = centre(u) + spread(u) e, unless the call collapses, with the probability c(u)
    P(failure | u) = c(u) + (1 - c(u)) P(e <= -centre(u) / spread(u))

The centre, the logarithm of the spread and the log-odds of collapse are regressions. The residual e
has no assumed family. A collapse is a failure whose size says nothing: a failed call, or a code.
The warp is the identity or a logarithm, and keeps failure at 0.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr, pdtr

from pfbench.arrays import Array
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.inputs.joint import Inputs
from pfbench.stochastic.collapse import Collapse, collapses
from pfbench.stochastic.layout import Layout
from pfbench.stochastic.regression import Terms, middle_and_size
from pfbench.stochastic.residuals import FEWEST_RESIDUALS, Residuals
from pfbench.stochastic.values import Values

_NEAREST, _NEARBY = 200, 0.8  # calls at least; and all within a sixth of a parameter's range
_NO_CHANCE = 0.01  # of so few failures with a value, where the others all collapse


class ScatteredResponse:
    """Fitted to all the calls. `plausible` gives the versions of it that the calls allow.

    response = ScatteredResponse(layout, model.space, design.observations)
    chances = response.plausible(200, rng).chances(points)  # of failure, a row for each version
    """

    def __init__(self, layout: Layout, space: Inputs, observations: Observations) -> None:
        calls = _balanced(observations[observations.status != CallStatus.SKIPPED])
        self.has_units = len(calls.names) == 1  # whether it is in those of the response
        self._locations, self._fails = calls.locations, calls.fails
        self._collapses = lost = collapses(calls)
        self.n_collapses = int(lost.sum())
        self.values: Values | None = None
        self.collapse: Collapse | None = None
        if len(calls) < FEWEST_RESIDUALS:
            return
        responses = np.where(lost, -np.inf, calls.responses)
        self.terms = Terms(layout, space, calls.locations, responses)
        self._terms, valued = self.terms(calls.locations), responses[~lost]
        if len(valued) >= FEWEST_RESIDUALS and len(np.unique(valued)) > 2:
            self.values = Values.fitted(_rows(self._terms, ~lost), valued)
            self.values.at(self._terms)
        else:
            self._collapses = calls.fails
        if self._collapses.any():
            self.collapse = Collapse.fitted(self._terms, self._collapses)

    @property
    def is_known(self) -> bool:
        """Whether the calls say anything of where failure lies."""
        return bool(self.values or self.collapse)

    def mean(self, locations: Array) -> Array:
        """The response's median, which the driver keeps as a prediction; NaN if it is unknown."""
        if not (self.values and self.has_units):
            return np.full(len(locations), np.nan)
        return self.values.quantile(self.terms(locations), 0.5)

    def std(self, locations: Array) -> Array:
        """Half the width of the middle 68 % of the scatter, in the response's units."""
        assert self.values
        terms = self.terms(locations)
        return (self.values.quantile(terms, ndtr(1)) - self.values.quantile(terms, ndtr(-1))) / 2

    def plausible(self, count: int, rng: Generator, context: Array | None = None) -> Versions:
        """The scatter's shape may change with a `context`, so only the nearer calls give it."""
        valued = np.flatnonzero(~self._collapses)
        kept = np.arange(len(valued))
        if context is not None and len(valued) > _NEAREST:
            distances = np.linalg.norm(self._locations[valued, -len(context) :] - context, axis=1)
            kept = kept[distances <= max(np.sort(distances)[_NEAREST], _NEARBY)]
        return Versions(self, _rows(self._terms, valued[kept]), kept, count, rng)

    @property
    def n_valued_failures(self) -> int:
        return int((self._fails & ~self._collapses).sum())


class Versions:
    """Draws from the posterior of a `ScatteredResponse`."""

    def __init__(
        self,
        response: ScatteredResponse,
        terms: dict[str, Array],
        rows: Array,
        count: int,
        rng: Generator,
    ) -> None:
        self.response, self.count, self._factors = response, count, np.ones(count)
        if collapse := response.collapse:
            self._odds = collapse.versions(count, rng)
        if not (values := response.values):
            return
        self.residuals = Residuals(values.residuals[rows], count, rng)
        self._centres = values.centre.errors(count, rng)
        self._spreads = values.log_spread.errors(count, rng)
        # An error that all calls share moves their residuals too, and so does nothing to Pf.
        centre, spread = values.at(terms)
        self._shifts = self._centres @ (values.centre.matrix(terms) / spread[:, None]).mean(axis=0)
        self._stretches = self._spreads @ values.log_spread.matrix(terms).mean(axis=0)
        if collapse:
            # Where failure and collapse are one event, the residuals must not count it again.
            expected = self.residuals.cdf(-(centre / spread)[None].repeat(8, 0)).sum() / 8
            if pdtr(seen := response.n_valued_failures, expected) < _NO_CHANCE:
                self._factors = rng.gamma(seen + 0.5, size=count) / expected

    def without_regression_errors(self) -> Versions:
        """The same distributions of the residual, about the fitted centre and spread."""
        plain = copy(self)
        if self.response.values:
            plain._centres, plain._spreads = 0 * self._centres, 0 * self._spreads
            plain._shifts = plain._stretches = np.zeros(self.count)
        return plain

    def chances(self, locations: Array, count: int | None = None) -> Array:
        """P(failure | location), with a row for each of the first `count` versions."""
        first, terms = slice(count), self.response.terms(locations)
        chances = np.zeros((min(count or self.count, self.count), len(locations)))
        if values := self.response.values:
            centre, spread = values.at(terms)
            centres = centre + self._centres[first] @ values.centre.matrix(terms).T
            errors = self._spreads[first] @ values.log_spread.matrix(terms).T
            narrowing = np.exp((self._stretches[first, None] - errors).clip(-2, 2))
            levels = self._shifts[first, None] - centres / spread * narrowing
            chances = self._factors[first, None] * self.residuals.cdf(levels)
        if collapse := self.response.collapse:
            chances += (1 - chances) * expit(self._odds[first] @ collapse.odds.matrix(terms).T)
        return chances

    def unseen_share(self, locations: Array, shares: Array) -> float:
        """The part of Pf that comes from below the lowest residual, given where it lies."""
        lowest, first = self.residuals.lowest, min(self.count, 40)
        levels = np.minimum(-self.margins(locations), lowest)[None].repeat(first, 0)
        unseen = self._factors[:first, None] * self.residuals.cdf(levels)
        whole = self.chances(locations, first)
        return float(shares @ (unseen.mean(axis=0) / (whole.mean(axis=0) + 1e-300)).clip(max=1))

    def margins(self, locations: Array) -> Array:
        """How many spreads the centre lies above failure, or else the log-odds against collapse."""
        response, terms = self.response, self.response.terms(locations)
        if response.values:
            return np.divide(*response.values.at(terms))
        assert response.collapse
        return -response.collapse.odds(terms)


def _balanced(calls: Observations) -> Observations:
    """Each component in units of its own spread, so that none hides behind a steeper one."""
    if len(calls.names) == 1 or not len(answered := calls.answered):
        return calls
    sizes = [middle_and_size(column)[1] for column in answered.outputs.T]
    return replace(calls, outputs=calls.outputs / sizes)


def _rows(terms: dict[str, Array], rows: Array) -> dict[str, Array]:
    return {name: columns[rows] for name, columns in terms.items()}
