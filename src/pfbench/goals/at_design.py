"""What a design search needs to pursue an ordinary goal at one design."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.goals.probability import Probability
from pfbench.inputs.context import with_context
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.checks.undefined import undefined_shares
from pfbench.learning.driver import Proposal
from pfbench.learning.margins import failure_rate
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, reliability_index
from pfbench.tuning import TUNING

FAR = 0.3  # in beta: more than a sample's error, so the target is not at this design
_MAX_BETA = reliability_index(NEGLIGIBLE_PF)
# Above, the designs on the safe side have a negligible Pf. Below, 1 - Pf is under a sample's error.
LOWEST_TARGET, HIGHEST_TARGET = -2.0, 7.2
# A design is taken at its word, so it looks sooner than auto into a region where calls fail.
_TUNING = replace(TUNING, most_undefined_failing=0.1, most_undefined_safe=0.25)


def bounded_beta(pf: float) -> float:
    return float(np.clip(-ndtri(min(pf, 1.0)), -_MAX_BETA, _MAX_BETA))


def probability_goal(
    model: Evaluator, rng: Generator, target: float, tolerance: float, batch: int
) -> Probability:
    """For a beta near the target, to within `tolerance`."""
    return Probability(model, rng, min(0.5, tolerance * failure_rate(target)), batch, _TUNING)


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
