"""What a design search needs to pursue an ordinary goal at one design."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.goals.probability import Probability
from pfbench.goals.verdict import TargetVerdict
from pfbench.inputs.context import with_context
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.checks.undefined import undefined_shares
from pfbench.learning.driver import Goal, Proposal
from pfbench.learning.margins import failure_rate
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, reliability_index
from pfbench.tuning import TUNING
from pfbench.updating.goal import with_evidence

FAR = 0.3  # in beta: more than a sample's error, so the target is not at this design
_MAX_BETA = reliability_index(NEGLIGIBLE_PF)
# Above, the designs on the safe side have a negligible Pf. Below, 1 - Pf is under a sample's error.
LOWEST_TARGET, HIGHEST_TARGET = -2.0, 7.2
# A design is taken at its word, so it looks sooner than auto into a region where calls fail.
_TUNING = replace(TUNING, most_undefined_failing=0.1, most_undefined_safe=0.25)


def bounded_beta(pf: float) -> float:
    return float(np.clip(-ndtri(min(pf, 1.0)), -_MAX_BETA, _MAX_BETA))


def goal_at_design(
    model: Evaluator, rng: Generator, target: float, tolerance: float, batch: int, verdict: bool
) -> Goal[Survey]:
    """A beta near the target to within `tolerance`, or the `verdict` if that is sure sooner."""
    accuracy = min(0.5, tolerance * failure_rate(target))
    goal = Probability(model, rng, accuracy, batch, _TUNING)
    own: Goal[Survey] = TargetVerdict(goal, target, rng) if verdict else goal
    return with_evidence(own, rng, accuracy, batch, _TUNING)


def is_blind(survey: Survey) -> bool:
    """Whether calls are left out in so large a region that no design can rest on the others."""
    failing, safe = undefined_shares(survey)
    return failing > TUNING.most_undefined_failing or safe > TUNING.most_undefined_safe


def batch_at(
    context: Array, proposal: Proposal, survey: Survey, acquisition: Acquisition, size: int
) -> Array:
    """The proposal of an ordinary goal, filled up as the driver would, and placed at a design."""
    more = acquisition(survey, 0 if proposal.is_whole else size - len(proposal.points))
    return with_context(np.vstack([proposal.points, more]), context)
