"""What the guard's checks know: a learner, and its predictions over the whole space."""

from dataclasses import dataclass

import numpy as np

from pfbench.estimators.weighted import WeightedSample
from pfbench.learning.design import Learner
from pfbench.learning.systems import AnyLearner
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.scaling import deviation

_EXACT_ERROR = 1e-4  # of the responses' spread; five points can fit a wrong trend to 1e-3


@dataclass(frozen=True)
class Search:
    """`sample` covers where failure is possible with standard deviations `inflation` times as
    large. Checks measure what they find against `pf`, which is never too small to matter."""

    learner: AnyLearner
    sample: WeightedSample
    inflation: float
    pf: float


def is_exact(part: Learner) -> bool:
    """Whether each of its points is predicted by the others."""
    model = part.surrogate
    if not isinstance(model, Kriging):
        return False
    return bool(np.abs(model.leave_one_out()[0]).max() <= _EXACT_ERROR * deviation(model.responses))
