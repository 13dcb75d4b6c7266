"""What a result keeps of its run, and works out from it on demand."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd
    from matplotlib.figure import Figure

    from pfbench.arrays import Array
    from pfbench.estimators.weighted import WeightedSample
    from pfbench.inputs.joint import Inputs
    from pfbench.result import Estimate, Result


@dataclass(frozen=True)
class Findings:
    """`estimate` has its interval filled in. Each table has a random stream of its own."""

    inputs: Inputs
    estimate: Estimate
    design_columns: Mapping[str, Array]
    seed: int
    target_beta: float | None = None

    def sensitivities(self) -> pd.DataFrame:
        import pandas as pd

        from pfbench.assessment.sensitivities import COLUMNS, TARGET_COLUMNS, sensitivities
        from pfbench.updating.sensitivities import updated_sensitivities

        columns = {}
        if 0 < self.estimate.pf < 1 and self._is_updated:
            with threadpool_limits(1):
                columns = updated_sensitivities(self.inputs, self.estimate, self._rng(1))
        elif 0 < self.estimate.pf < 1:
            with threadpool_limits(1):
                columns = sensitivities(
                    self.inputs, self.estimate, self._rough, self._rng(1), self.target_beta
                )
        index = pd.Index(self.inputs.names if columns else [], name="variable")
        names = [*COLUMNS, *(() if self.target_beta is None else TARGET_COLUMNS)]
        return pd.DataFrame(columns, index, names, dtype=float)

    def curve(self) -> pd.DataFrame:
        import pandas as pd

        from pfbench.assessment.curve import empty_curve, sample_curve, surrogate_curve

        estimate = self.estimate
        if 0 < estimate.pf < 1 and estimate.surrogate and not self._is_updated:
            lowest = np.fmin.reduce(self.design_columns.get("g", ()), initial=math.inf)
            with threadpool_limits(1):
                return pd.DataFrame(
                    surrogate_curve(self.inputs, estimate, self._rough, lowest, self._rng(2))
                )
        has_sample = 0 < estimate.pf < 1 and estimate.sample
        return pd.DataFrame(sample_curve(estimate) if has_sample else empty_curve())

    def html(self, result: Result) -> str:
        from pfbench.assessment.views import result_html

        return result_html(result)

    def plot(self, result: Result) -> Figure:
        from pfbench.assessment.views import result_figure

        return result_figure(result)

    @property
    def _is_updated(self) -> bool:
        """Samples drawn here follow the prior, and must not pass for those given the evidence."""
        return "evidence" in self.estimate.details

    @cached_property
    def _rough(self) -> list[WeightedSample]:
        from pfbench.assessment.curve import DECADES_BELOW
        from pfbench.assessment.sampling import explored

        surrogate, dimension = self.estimate.surrogate, self.inputs.dimension
        if surrogate is None:
            return []
        calls = np.array([*self.design_columns.get("u", ())]).reshape(-1, dimension)
        failed = calls[surrogate(calls) <= 0] if len(calls) else calls
        return explored(
            surrogate, self.inputs, failed, self.estimate.pf / 10**DECADES_BELOW, self._rng(0)
        )

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, 1])
