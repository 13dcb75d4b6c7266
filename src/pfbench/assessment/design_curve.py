"""Beta over a design parameter's range, and what its band shows about the target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.assessment.design_result import Fragility
from pfbench.result import reliability_index

if TYPE_CHECKING:
    import pandas as pd

    from pfbench.inputs.context import Span

# The band grows by this share of beta's distance from the target, where the calls were spent. A
# surrogate's own deviation understates its error there. Set on the benchmark's cases.
_DRIFT = 0.12
# A fragility is fitted where Pf lies from 1e-5 to 0.99, and its median is stated only if the curve
# reaches 5 %. From a lower Pf, the median would be a far extrapolation.
_FITTED_BETAS, _HIGHEST_LEAST_BETA = (-2.3, 4.3), 1.645


@dataclass(frozen=True)
class DesignCurve:
    """`pf` and `beta`, with the 95 % band from `low` to `high`, at the coordinates `ats`."""

    span: Span
    target: float
    ats: Array
    pf: Array
    beta: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], span: Span, target: float) -> DesignCurve:
        """From rows of a coordinate, Pf and its two bounds."""
        ats, *pfs = np.array(rows).reshape(-1, 4).T
        beta, high, low = (np.array([*map(reliability_index, column)]) for column in pfs)
        with np.errstate(invalid="ignore"):
            below, above = np.hypot([beta - low, high - beta], _DRIFT * (beta - target))
            band = np.where(np.isfinite(beta), [beta - below, beta + above], [low, high])
        return cls(span, target, ats, pfs[0], beta, *band)

    def table(self) -> pd.DataFrame:
        import pandas as pd

        columns = {"beta": self.beta, "beta_low": self.low, "beta_high": self.high, "pf": self.pf}
        return pd.DataFrame({"value": self.span.to_physical(self.ats), **columns})

    def fragility(self) -> Fragility | None:
        """The line of beta against ln(value), if beta falls. It follows the bulk of the curve most.

        A row's weight is the root of that in a probit regression, so that the tail still counts.
        """
        values = self.span.to_physical(self.ats)
        rows = (values > 0) & (self.beta > _FITTED_BETAS[0]) & (self.beta < _FITTED_BETAS[1])
        logs, betas = np.log(values[rows]), self.beta[rows]
        if len(betas) < 2 or betas.min() > _HIGHEST_LEAST_BETA or self.beta[0] <= self.beta[-1]:
            return None
        information = np.exp(-(betas**2)) / (ndtr(betas) * ndtr(-betas))
        slope, intercept = np.polyfit(logs, betas, 1, w=information**0.25).tolist()
        if slope >= 0:
            return None
        misfit = float(np.abs(intercept + slope * logs - betas).max())
        return Fragility(math.exp(-intercept / slope), -1 / slope, misfit)

    @property
    def n_passes(self) -> int:
        """How often the estimate itself passes the target, whatever its band."""
        return int(np.count_nonzero(np.diff(self.beta > self.target)))

    def crossings(self, settled: float | None) -> list[float]:
        """The coordinate that the search `settled` on, and any others that the band supports.

        That takes a row whose band is wholly below the target, and one whose band is wholly above.
        """
        found = [] if settled is None else [settled]
        for first, last in pairwise(np.flatnonzero(self._sides)):
            ats, gaps = self.ats[[first, last]], self.beta[[first, last]] - self.target
            is_settled = settled is not None and ats[0] <= settled <= ats[1]
            if gaps[0] * gaps[1] < 0 and not is_settled:
                share = abs(gaps[0]) / abs(gaps).sum() if np.isfinite(gaps).all() else 0.5
                found.append(float(ats[0] + share * (ats[1] - ats[0])))
        return sorted(found)

    def remarks(self, name: str, settled: float | None) -> list[str]:
        """Sentences on where else beta has the target, or on why it has it nowhere."""
        crossings = self.crossings(settled)
        places = ", ".join(f"{one:.3g}" for one in self.span.to_physical(np.array(crossings)))
        remarks = []
        if settled is not None and len(crossings) > 1:
            remarks.append(
                f"Beta crosses the target near {places}. Narrow the range to settle another."
            )
        elif settled is None and crossings:
            remarks.append(
                f"Beta passes the target near {places}, but no {name} was found at which it has "
                "it. It may jump there. Narrow the range."
            )
        elif settled is None and self.n_passes:
            remarks.append(f"No {name} was found that has the target. Narrow the range.")
        if self.n_passes > len(crossings):
            remarks.append(
                "Where the curve's band holds the target, it is not known on which side beta lies."
            )
        elif len(self.ats) and not crossings:
            remarks.append(self._one_sided(name, bool(self.beta[0] > self.target)))
        return remarks

    @property
    def _sides(self) -> Array:
        """1 where the whole band is above the target, -1 where it is below, and otherwise 0."""
        return (self.low > self.target).astype(int) - (self.high < self.target)

    def _one_sided(self, name: str, is_above: bool) -> str:
        side, beta = ("above", self.beta.min()) if is_above else ("below", self.beta.max())
        extent = (
            f"{beta:.2f} at the nearest" if math.isfinite(beta) else "beyond what can be computed"
        )
        words = (
            f"For {name} from {self.span.low:g} to {self.span.high:g}, beta stays {side} "
            f"{self.target:g}, and is {extent}."
        )
        if n_open := np.count_nonzero(self._sides == 0):
            words += (
                f" That is only an estimate: the band holds the target at {n_open} of the curve's "
                f"{len(self.ats)} values."
            )
        return f"{words} Try another range."
