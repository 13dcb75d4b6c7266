"""The distribution of a stochastic simulator's response, given the other variables.

    g = centre(u) + spread(u) e,      unless the call collapses, with the probability c(u)
    P(failure | u) = c(u) + (1 - c(u)) P(e <= -centre(u) / spread(u))

The centre, the logarithm of the spread and the log-odds of collapse are regressions. The residual e
has no assumed family. A collapse is a failure whose size says nothing: a failed call, or a code.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, pdtr

from pfbench.arrays import Array
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.inputs.joint import Inputs
from pfbench.stochastic.layout import Layout
from pfbench.stochastic.regression import Regression, Terms
from pfbench.stochastic.residuals import FEWEST_RESIDUALS, Residuals

# The plausible size of one coefficient: in the response's own spread, in a logarithm, in log-odds.
# `margin` is the centre in units of the spread, which in many variables is all that can be learned.
_CENTRE = {
    **{"constant": 10.0, "linear": 0.5, "physical": 0.1, "products": 0.02, "squares": 0.005},
    **{"bumps": 0.1, "records": 0.5, "slopes": 0.05},
}
_SPREAD = {
    **{"constant": 10.0, "linear": 0.1, "margin": 0.2, "products": 0.01, "bumps": 0.1},
    "records": 0.1,
}
_COLLAPSE = {
    **{"constant": 10.0, "linear": 1.0, "margin": 1.0, "products": 0.1, "bumps": 1.0},
    "records": 2.0,
}
_ROUNDS, _COLLAPSE_ROUNDS = 4, 10  # of reweighted least squares
# In mean absolute residuals: where Huber's weights begin to fall, and the most that moves a spread.
_HUBER, _LARGEST_RESIDUAL = 2.0, 5.0
_FAR_BELOW = 30.0  # spreads of the response; a failure below that is a code or a blow-up
_LEAST_SPREAD, _SPREAD_REACH = 1e-4, 1.0  # of the response's; in logarithms, beyond those fitted
_NEAREST, _NEARBY = 200, 0.8  # calls at least; and all within a sixth of a parameter's range
_NO_CHANCE = 0.01  # of so few failures with a value, where the others all collapse


@dataclass(frozen=True)
class _Values:
    """The fit to the calls that gave a value, in units of `unit` about `origin`."""

    origin: float
    unit: float
    centre: Regression
    log_spread: Regression
    log_range: tuple[float, float]
    residuals: Array

    def at(self, terms: dict[str, Array]) -> tuple[Array, Array]:
        """The centre, with failure at 0, and the spread. It adds `margin` to the terms."""
        centre = self.centre(terms)
        terms["margin"] = centre.clip(-4, 4)[:, None]
        spread = np.exp(self.log_spread(terms).clip(*self.log_range))
        return centre + self.origin / self.unit, spread


class ScatteredResponse:
    """Fitted to all the calls. `plausible` gives the versions of it that the calls allow.

    response = ScatteredResponse(layout, model.space, design.observations)
    chances = response.plausible(200, rng).chances(points)  # of failure, a row for each version
    """

    def __init__(self, layout: Layout, space: Inputs, observations: Observations) -> None:
        calls = observations[observations.status != CallStatus.SKIPPED]
        self._locations, self._fails = calls.locations, calls.fails
        self._collapses = collapses = _collapses(calls)
        self.n_collapses = int(collapses.sum())
        self.values: _Values | None = None
        self.collapse: Regression | None = None
        if len(calls) < FEWEST_RESIDUALS:
            return
        responses = np.where(collapses, -np.inf, calls.responses)
        self.terms = Terms(layout, space, calls.locations, responses)
        self._terms, valued = self.terms(calls.locations), responses[~collapses]
        if len(valued) >= FEWEST_RESIDUALS and len(np.unique(valued)) > 2:
            self.values = _fitted_values(_rows(self._terms, ~collapses), valued)
            self.values.at(self._terms)
        else:
            collapses = self._collapses = calls.fails
        if collapses.any():
            self.collapse = _fitted_collapse(self._terms, collapses)

    @property
    def is_known(self) -> bool:
        """Whether the calls say anything of where failure lies."""
        return bool(self.values or self.collapse)

    def mean(self, locations: Array) -> Array:
        """The centre of the response; NaN where the calls gave too few values."""
        return self.centre_and_spread(locations)[0]

    def centre_and_spread(self, locations: Array) -> tuple[Array, Array]:
        """In the response's units. The spread is the scatter's standard deviation."""
        if not (values := self.values):
            return np.full(len(locations), np.nan), np.full(len(locations), np.nan)
        centre, spread = values.at(self.terms(locations))
        return values.unit * centre, values.unit * spread * values.residuals.std()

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
            self._odds = collapse.coefficients + collapse.errors(count, rng)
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

    def chances(self, locations: Array, count: int | None = None) -> Array:
        """P(failure | location), with a row for each of the first `count` versions."""
        first, terms = slice(count), self.response.terms(locations)
        chances = np.zeros((count or self.count, len(locations)))
        if values := self.response.values:
            centre, spread = values.at(terms)
            centres = centre + self._centres[first] @ values.centre.matrix(terms).T
            errors = self._spreads[first] @ values.log_spread.matrix(terms).T
            narrowing = np.exp((self._stretches[first, None] - errors).clip(-2, 2))
            levels = self._shifts[first, None] - centres / spread * narrowing
            chances = self._factors[first, None] * self.residuals.cdf(levels)
        if collapse := self.response.collapse:
            chances += (1 - chances) * expit(self._odds[first] @ collapse.matrix(terms).T)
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
        return -response.collapse(terms)


def _rows(terms: dict[str, Array], rows: Array) -> dict[str, Array]:
    return {name: columns[rows] for name, columns in terms.items()}


def _middle_and_size(values: Array) -> tuple[float, float]:
    middle = float(np.median(values))
    distances = np.abs(values - middle)
    return middle, float(np.median(distances[distances > 0])) * 1.5 if distances.any() else 1.0


def _collapses(calls: Observations) -> Array:
    """Failed calls, failures that all have one value, and those far below all other responses."""
    found, responses = calls.status == CallStatus.FAILED, calls.responses
    if found.all():
        return found
    failures = responses[responses <= 0]
    values, counts = np.unique(failures, return_counts=True)
    # Rounding repeats values too, but none of them so often.
    found = found | np.isin(responses, values[counts >= max(3, len(failures) / 3)])
    if found.all():
        return found
    middle, size = _middle_and_size(responses[~found])
    return found | (responses <= min(0.0, middle - _FAR_BELOW * size))


def _fitted_values(terms: dict[str, Array], responses: Array) -> _Values:
    """Huber's regression for the centre, by turns with one for the size of its residuals."""
    origin, unit = _middle_and_size(responses)
    y, logs = (responses - origin) / unit, np.zeros(len(responses))
    fitted, centre, log_spread = np.zeros(len(y)), None, None
    for _ in range(_ROUNDS):
        spread = np.exp(logs)
        scaled = (y - fitted) / spread
        weights = _HUBER / np.maximum(np.abs(scaled), _HUBER)
        # The variance of Huber's estimate, per unit of weight.
        slope = max(np.mean(weights == 1), 0.5)
        noise = max(np.mean((weights * scaled) ** 2), 0.5) / slope**2 * weights.mean()
        precisions = weights / (noise * spread**2)
        centre = Regression.fitted(terms, y, precisions, _CENTRE, centre)
        fitted = centre(terms)
        terms["margin"] = fitted.clip(-4, 4)[:, None]
        # A fit comes nearer to a call than the truth does, by the call's leverage.
        free = np.maximum(1 - precisions * centre.variance(terms), 0.05)
        residuals = (y - fitted) / np.sqrt(free)
        sizes = np.maximum(np.abs(residuals), _LEAST_SPREAD)
        logs += np.log(np.median(sizes / spread) / 0.8) if log_spread is None else 0.0
        for _ in range(2):
            ratios = np.minimum(sizes / np.exp(logs), _LARGEST_RESIDUAL)
            precisions = free / max(ratios.var() / ratios.mean() ** 2, 0.4)
            working = logs + np.log(ratios.mean()) + ratios / ratios.mean() - 1
            log_spread = Regression.fitted(terms, working, precisions, _SPREAD, log_spread)
            logs = log_spread(terms)
    assert centre and log_spread
    reach = logs.min() - _SPREAD_REACH, logs.max() + _SPREAD_REACH
    return _Values(origin, unit, centre, log_spread, reach, residuals / np.exp(logs))


def _fitted_collapse(terms: dict[str, Array], collapses: Array) -> Regression:
    """Logistic regression, with Laplace's approximation to its posterior."""
    odds = np.full(len(collapses), logit((collapses.sum() + 0.5) / (len(collapses) + 1)))
    found = None
    for _ in range(_COLLAPSE_ROUNDS):
        chances = expit(odds)
        precisions = np.maximum(chances * (1 - chances), 1e-6)
        working = odds + ((collapses - chances) / precisions)
        found = Regression.fitted(terms, working, precisions, _COLLAPSE, found)
        # Newton's step overshoots while a rare event is still far from its fit.
        step = found(terms) - odds
        odds = odds + step / max(1.0, np.sqrt(np.average(step**2, weights=precisions)) / 2)
    assert found
    return found
