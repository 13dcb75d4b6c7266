"""Failures whose size says nothing, and their probability as a function of the other variables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from pfbench.arrays import Array
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.stochastic.regression import Regression, middle_and_size

# The plausible size of one coefficient, in log-odds.
_SIZES = {"constant": 10.0, "margin": 1.0, "products": 0.05, "kinks": 0.2, "bumps": 0.5}
_SIZES |= {"records": 2.0}
_SLOPE = 2.0  # of all the variables together
_FAR_BELOW = 30.0  # spreads of the response; a failure below that is a code or a blow-up
_NEWTON_STEPS, _BISECTIONS = 12, 5


def collapses(calls: Observations) -> Array:
    """Failed calls, failures that all have one value, and those far below all other responses."""
    responses = calls.responses
    values, counts = np.unique(failures := responses[responses <= 0], return_counts=True)
    # Rounding repeats values too, but none of them so often.
    found = np.isin(responses, values[counts >= max(3, len(failures) / 3)])
    found |= calls.status == CallStatus.FAILED
    if not (responses[~found] > 0).any():
        return found
    middle, size = middle_and_size(responses[~found & (responses > 0)])
    return found | (responses <= min(0.0, middle - _FAR_BELOW * size))


@dataclass(frozen=True)
class Collapse:
    """A logistic regression. `odds` gives the logarithm of the odds of collapse."""

    odds: Regression
    matrix: Array
    collapsed: Array

    @classmethod
    def fitted(cls, terms: dict[str, Array], collapsed: Array) -> Self:
        """By Newton's method, whose steps are halved until they gain."""
        odds = np.full(len(collapsed), logit((collapsed.sum() + 0.5) / (len(collapsed) + 1)))
        found, sizes = None, _SIZES | {"linear": _SLOPE / max(terms["linear"].shape[1], 1) ** 0.5}
        for _ in range(_NEWTON_STEPS):
            chances = expit(odds)
            precisions = np.maximum(chances * (1 - chances), 1e-6)
            working = odds + (collapsed - chances) / precisions
            start = found.odds if found else None
            step = Regression.fitted(terms, working, precisions, sizes, start)
            last = found.odds.coefficients if found else odds[0] * np.eye(len(step.root))[0]
            found = cls(step, step.matrix(terms), collapsed)
            tried = last + np.outer(0.5 ** np.arange(8), step.coefficients - last)
            best = replace(step, coefficients=tried[found._costs(tried).argmin()])
            found, odds = replace(found, odds=best), best(terms)
        assert found
        return found

    def versions(self, count: int, rng: Generator) -> Array:
        """Rows of coefficients, by Laplace's approximation to their posterior.

        With few collapses, that puts many more where the calls had none. So each draw is pulled
        back until its true cost is no more than the approximation gives it, and is lowered
        if it still expects more collapses than a Poisson count allows.
        """
        best, normal = self.odds.coefficients, rng.standard_normal((count, len(self.odds.root)))
        errors = normal @ self.odds.root.T
        allowed = self._costs(best[None]) + (normal**2).sum(axis=1) / 2
        shares = np.ones(count)
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            is_too_far = self._costs(best + shares[:, None] * errors) > allowed
            shares = np.minimum(shares + np.where(is_too_far, -step, step), 1.0)
        drawn, seen = best + shares[:, None] * errors, self.collapsed.sum()
        most = np.maximum(rng.gamma(seen + 0.5, size=count), seen)
        for _ in range(2):
            drawn[:, 0] -= np.log(np.maximum(expit(drawn @ self.matrix.T).sum(axis=1) / most, 1))
        return drawn

    def _costs(self, coefficients: Array) -> Array:
        """The negative log posterior of each row."""
        against = (coefficients @ self.matrix.T) * np.where(self.collapsed, -1.0, 1.0)
        misses = np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against)))
        return misses.sum(axis=1) + coefficients**2 @ self.odds.prior_precisions / 2
