"""What an iteration knows: the observations, their posterior, and a sample of its failures."""

from dataclasses import dataclass

from pfbench.estimators.weighted import Integrals, WeightedSample
from pfbench.evaluation.observations import Observations
from pfbench.result import NEGLIGIBLE_PF
from pfbench.surrogates.posterior import Posterior


@dataclass(frozen=True)
class Survey:
    """The state that a goal hands to its checks and to the acquisition."""

    observations: Observations
    posterior: Posterior
    sample: WeightedSample

    @property
    def integrals(self) -> Integrals:
        return self.sample.integrals

    @property
    def allows_failure(self) -> bool:
        return self.integrals.pf > NEGLIGIBLE_PF

    @property
    def failure_seen(self) -> bool:
        return bool(self.observations.fails.any())
