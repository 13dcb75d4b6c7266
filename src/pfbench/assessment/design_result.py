"""What `design` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from pfbench.result import Result, Status, Verdict, reliability_index

if TYPE_CHECKING:
    import pandas as pd

    from pfbench.assessment.findings import Findings


@dataclass(frozen=True, kw_only=True)
class CheckAtDesign:
    """One check at the design found: its `pf`, within `interval` at 95 %, and its `verdict`.

    It is `active` if its beta is within about 0.1 of the target. With `evidence`, `pf` is the
    updated one, and that has what a run's details have under the same name.
    """

    target_beta: float
    pf: float
    interval: tuple[float, float]
    verdict: Verdict
    active: bool
    message: str = ""
    evidence: Mapping[str, Any] | None = field(default=None, repr=False)
    findings: Findings = field(repr=False, compare=False)

    @property
    def beta(self) -> float:
        return reliability_index(self.pf)

    @property
    def sensitivities(self) -> pd.DataFrame:
        """As those of a run at that design, for no further calls."""
        return self.findings.sensitivities()


@dataclass(frozen=True)
class Fragility:
    """Pf = Phi(ln(value / median) / dispersion), which is within `misfit` of the curve's beta.

    A stochastic simulator's also has the 95 % intervals of its two parameters.
    """

    median: float
    dispersion: float
    misfit: float
    median_interval: tuple[float, float] | None = None
    dispersion_interval: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class DesignResult:
    """The `values` of the parameters by name, or None if no design was found.

    Unless `status` is `converged`, they are provisional. `run` has the calls and their log.

    Without a cost, `value` is the one at which beta is the target, within `interval` at 95 %.
    `curve` is a data frame of `beta`, `beta_low`, `beta_high` and `pf` against `value`, over the
    whole range. `fragility` describes it, if Pf rises with a positive parameter to 5 % or more.

    With one, `cost` is that of the design, and `checks` has each check there by name.
    `active_bounds` says which parameters are at their `lower` or `upper` end, and
    `active_constraints` lists those of `subject_to` that leave no slack. If `status` is
    `infeasible`, the `checks` are those of the design that comes `nearest`.
    """

    parameter: str
    target_beta: float | None
    value: float | None
    interval: tuple[float, float] | None
    status: Status | Literal["infeasible"]
    n_calls: int
    message: str
    curve: pd.DataFrame = field(repr=False, compare=False)
    run: Result = field(repr=False, compare=False)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    values: Mapping[str, float] | None = None
    fragility: Fragility | None = None
    minimize: str | None = None
    subject_to: tuple[str, ...] = ()
    cost: float | None = None
    checks: Mapping[str, CheckAtDesign] = field(default_factory=dict)
    active_bounds: Mapping[str, Literal["lower", "upper"]] = field(default_factory=dict)
    active_constraints: tuple[str, ...] = ()
    nearest: Mapping[str, float] | None = None
