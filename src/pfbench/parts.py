"""The public parts from which the surrogate methods are built. See docs/parts.md."""

from pfbench.estimators.subset import subset_simulation
from pfbench.estimators.weighted import WeightedSample
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.goals.probability import Probability
from pfbench.goals.verdict import TargetVerdict
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.batches import BatchRule
from pfbench.learning.candidates import Candidates, FixedCandidates, SubsetCandidates
from pfbench.learning.design import Design, Learner, latin_hypercube, spread_design, start_design
from pfbench.learning.driver import Driver, Goal, Proposal
from pfbench.learning.exploration import Guard
from pfbench.learning.functions import LearningFunction
from pfbench.learning.loop import Loop
from pfbench.learning.pool import MonteCarloPool
from pfbench.learning.posterior_fit import PosteriorFitter
from pfbench.learning.stopping import Iteration, StoppingRule, stopping_rule
from pfbench.learning.systems import SystemLearner
from pfbench.surrogates.averaging import AveragingFitter
from pfbench.surrogates.fitting import KrigingFitter
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.protocols import Fitter, Surrogate
from pfbench.tuning import Tuning

__all__ = [
    "Acquisition",
    "AveragingFitter",
    "BatchRule",
    "CallStatus",
    "Candidates",
    "Design",
    "Driver",
    "Fitter",
    "FixedCandidates",
    "Goal",
    "Guard",
    "Iteration",
    "Kriging",
    "KrigingFitter",
    "Learner",
    "LearningFunction",
    "Loop",
    "MonteCarloPool",
    "Observations",
    "PosteriorFitter",
    "Probability",
    "Proposal",
    "StoppingRule",
    "SubsetCandidates",
    "Surrogate",
    "SystemLearner",
    "TargetVerdict",
    "Tuning",
    "WeightedSample",
    "latin_hypercube",
    "spread_design",
    "start_design",
    "stopping_rule",
    "subset_simulation",
]
