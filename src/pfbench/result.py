"""What a method returns (`Estimate`) and what a run returns (`Result`)."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal, Protocol

from pfbench.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from pfbench.arrays import Array, LimitState

Status = Literal["converged", "budget", "no_failure_found", "declined", "error"]
Verdict = Literal["meets", "fails", "undecided"]
Z_95 = NormalDist().inv_cdf(0.975)
NEGLIGIBLE_PF = 1e-13  # beta 7.3, beyond which inverse distribution functions lose their digits
SHORTEST_BETA = 0.1  # a design point is placed to 0.001, which turns one this short by 0.01


def reliability_index(pf: float) -> float:
    if math.isnan(pf):
        return math.nan
    if not 0 < pf < 1:
        return math.inf if pf <= 0 else -math.inf
    return -NormalDist().inv_cdf(pf)


def lognormal_interval(pf: float, cov: float) -> tuple[float, float]:
    """The 95 % interval of a positive estimate; all of [0, 1] where its error is unknown."""
    if not (pf > 0 and math.isfinite(cov)):
        return 0.0, 1.0
    factor = math.exp(Z_95 * math.sqrt(math.log1p(cov**2)))
    return pf / factor, min(1.0, pf * factor)


@dataclass(frozen=True)
class Sample:
    """What a sampling method saw, from which a result gets its sensitivities and its curve.

    `responses` (n,) are all that it saw, or the lowest. The sum of their `weights` (n,) up to a
    threshold estimates P(g <= threshold). `failures` (m, d) are standard normal points with
    `failure_responses` (m,) of 0 or less, and `failure_weights` (m,) in proportion to the
    probability that each stands for. For one weighted sample, as in crude Monte Carlo:

        Sample.of(points, model(points), np.full(len(points), 1 / len(points)))
    """

    responses: Array
    weights: Array
    failures: Array
    failure_responses: Array
    failure_weights: Array

    @classmethod
    def of(cls, points: Array, responses: Array, weights: Array) -> Sample:
        failed = responses <= 0
        return cls(responses, weights, points[failed], responses[failed], weights[failed])


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The tangent plane at a design point, beyond which `direction @ u >= beta` fails.

    `direction` (d,) is a unit vector in standard normal space. `beta` is negative if the origin
    fails. For example, g = 3 - u[0] has `DesignPoint(np.array([1.0, 0.0]), 3.0)`.
    """

    direction: Array
    beta: float

    @classmethod
    def through(cls, points: Iterable[Array], pf: float) -> tuple[DesignPoint, ...]:
        """Of standard normal points, but for any too short to show a direction, nearest first."""
        pairs = [(point, math.copysign(math.hypot(*point), 0.5 - pf)) for point in points]
        pairs.sort(key=lambda pair: pair[1])
        return tuple(cls(point / beta, beta) for point, beta in pairs if abs(beta) >= SHORTEST_BETA)

    @property
    def point(self) -> Array:
        return self.beta * self.direction

    @property
    def pf(self) -> float:
        from scipy.special import ndtr

        return float(ndtr(-self.beta))


@dataclass(frozen=True)
class Estimate:
    """A method's answer.

    `pf` is NaN where the budget ended before any estimate. Without `interval`, the run derives it
    from `cov`. `details` holds whatever else the method found, as values that JSON can store.
    `surrogate` is the learned limit state, which reports draw. `bounds` takes points (n, d) to the
    lowest and highest plausible responses there, at 95 %. A method without a surrogate may hand
    over its `sample`, and any method its `design_points`. Sensitivities and the curve come from
    these. `may_meet` is false if a check that the verdict `meets` needs was not made; the verdict
    may still be `fails`.
    """

    pf: float
    status: Status
    cov: float = math.nan
    interval: tuple[float, float] | None = None
    message: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    surrogate: LimitState | None = None
    bounds: Callable[[Array], tuple[Array, Array]] | None = field(default=None, repr=False)
    sample: Sample | None = field(default=None, repr=False, compare=False)
    may_meet: bool = True
    design_points: Sequence[DesignPoint] = field(default=(), repr=False, compare=False)


class Findings(Protocol):
    """Works out, on demand, what a result offers besides its estimate."""

    @property
    def estimate(self) -> Estimate: ...

    def sensitivities(self) -> pd.DataFrame: ...

    def curve(self) -> pd.DataFrame: ...

    def html(self, result: Result) -> str: ...

    def plot(self, result: Result) -> Figure: ...


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of one run of a method on a problem."""

    method: str
    problem: str
    seed: int
    status: Status
    pf: float
    cov: float
    interval: tuple[float, float]
    n_calls: int
    n_component_calls: int
    seconds: float
    message: str
    settings: Mapping[str, Any]
    details: Mapping[str, Any] = field(repr=False)
    trace_rows: Sequence[Mapping[str, Any]] = field(repr=False)
    design_columns: Mapping[str, Array] = field(repr=False)
    surrogate: LimitState | None = field(repr=False, compare=False)
    predictions: Sequence[float] = field(default=(), repr=False, compare=False)
    failed_calls: Sequence[str] = field(default=(), repr=False)
    target_beta: float | None = None
    verdict: Verdict | None = None
    findings: Findings | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        """A surrogate may hold closures and code from a method's file, which go by value."""
        import cloudpickle

        plugins = [module for name, module in sys.modules.items() if name.startswith("_pfbench_")]
        for module in plugins:
            cloudpickle.register_pickle_by_value(module)
        try:
            both = cloudpickle.dumps((self.surrogate, self.findings))
            return self.__dict__ | {"surrogate": None, "findings": both}
        finally:
            for module in plugins:
                cloudpickle.unregister_pickle_by_value(module)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from pfbench.pickles import surrogate_and_findings

        surrogate, findings = surrogate_and_findings(state)
        self.__dict__.update(state, surrogate=surrogate, findings=findings)
        # A table that was stored without roles may have inverted factors, and is worked out anew.
        if "role" not in state.get("sensitivities", ["role"]):
            del self.__dict__["sensitivities"]

    @property
    def beta(self) -> float:
        return reliability_index(self.pf)

    @property
    def sample(self) -> Sample | None:
        """What a sampling method saw of the model; None for other methods."""
        return self._findings.estimate.sample

    @property
    def design_points(self) -> tuple[DesignPoint, ...]:
        """Those that the method found, the one of least beta first; empty if it looks for none.

        For example, `problem.inputs.to_physical(result.design_points[0].point)`.
        """
        return tuple(sorted(self._findings.estimate.design_points, key=lambda one: one.beta))

    @property
    def n_iterations(self) -> int:
        return len(self.trace_rows)

    @cached_property
    def trace(self) -> pd.DataFrame:
        """A row per iteration: `iteration`, `n_calls`, `pf` and what else the method recorded."""
        import pandas as pd

        return pd.DataFrame(self.trace_rows)

    @cached_property
    def design(self) -> pd.DataFrame:
        """A row per point that a surrogate method evaluated; empty for other methods."""
        import pandas as pd

        return pd.DataFrame(self.design_columns)

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        """A row per variable, for no further calls; empty if the run found no failure domain.

        With u* the design point and x* its physical values:

            alpha              -u* / beta; for dependent variables it follows their order
            design_value       x*
            partial_factor     x_k / x* for a resistance, x* / x_k for a load, and otherwise NaN
            dbeta_dmean        the derivative of beta by the variable's mean, at a fixed std
            dbeta_dstd         that by its standard deviation, at a fixed mean
            dbeta_dmean_error  the half-width of its 95 % interval; NaN where that is unknown
            dbeta_dstd_error   the same
            slope              of g by the variable's normal score at u*, over |grad g(u*)|
            role               1 for a resistance, -1 for a load, and 0 if the slope is unclear

        With a target, `target_design_value` and `target_partial_factor` are those of the point
        -alpha * target_beta. For example, `result.sensitivities.loc["R", "alpha"]`.
        """
        return self._findings.sensitivities()

    @cached_property
    def curve(self) -> pd.DataFrame:
        """`pf` = P(g <= `threshold`), within `pf_low` and `pf_high` at 95 %, for no further calls.

        Thresholds rise from where `pf` is a hundredth of the run's, and 0 is among them. It is
        empty for a method with neither a surrogate nor a sample. For example, the probability of
        a margin under 5 is `np.exp(np.interp(5, curve.threshold, np.log(curve.pf)))`.
        """
        return self._findings.curve()

    def plot(self) -> Figure:
        """The estimate against calls, the curve and the alphas, as a pyplot figure."""
        return self._findings.plot(self)

    def _repr_html_(self) -> str | None:
        return self.findings.html(self) if self.findings else None

    @property
    def _findings(self) -> Findings:
        if self.findings is None:
            raise InputError("This result was stored without its inputs. Run it again.")
        return self.findings
