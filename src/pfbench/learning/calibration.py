"""What a surrogate's errors on calls that it had not yet seen say of its standard deviation."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample
from pfbench.result import Z_95
from pfbench.surrogates.protocols import Surrogate
from pfbench.surrogates.scaling import root_mean_square

OVERCONFIDENT = 2.0  # errors over deviations; ten calls of a sound surrogate hardly ever show more
_MAX_BIAS = 0.01  # of Pf; small beside the usual CoV, since the sample's interval leaves it out
# The latest quarter of the calls are judged, since earlier ones tested another surrogate. Ten give
# a deviation to within about 30 %.
_SHARE_OF_CALLS, LEAST_CALLS = 0.25, 10
# High enough to see errors that only part of the limit state has, as along a jump. A lone surprise,
# such as the call that finds a new mode, stays above it.
_QUANTILE = 0.8
_NORMAL_QUANTILE = float(ndtri((1 + _QUANTILE) / 2))


@dataclass(frozen=True)
class Widened:
    """A surrogate whose standard deviation is `factor` times as large, but raised to `error` at
    most. Far from the design it is large already, and errors near the limit state say little."""

    surrogate: Surrogate
    factor: float
    error: float

    def mean(self, points: Array) -> Array:
        return self.surrogate.mean(points)

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, std = self.surrogate.predict(points)
        return mean, self.raised(std)

    def raised(self, std: Array) -> Array:
        return np.maximum(std, np.minimum(self.factor * std, self.error))


class Calibration:
    """The record of one response's predictions that later calls have tested, the latest last.

    `means`, `deviations` and `responses` have shape (n,).
    """

    def __init__(self) -> None:
        self.means, self.deviations, self.responses = np.empty((3, 0))

    def __len__(self) -> int:
        return len(self.responses)

    def test(self, surrogate: Surrogate, points: Array, responses: Array) -> None:
        """Note what this surrogate predicts for calls that it has not seen."""
        self.note(responses, *surrogate.predict(points))

    def note(self, responses: Array, means: Array, deviations: Array | float = np.nan) -> None:
        self.responses = np.append(self.responses, responses)
        self.means = np.append(self.means, means)
        self.deviations = np.append(self.deviations, np.broadcast_to(deviations, len(means)))

    @property
    def errors(self) -> Array:
        return np.abs(self.responses - self.means)

    def errors_near_zero(self, window: int) -> Array:
        """Of the latest `window` calls, the half that were predicted nearest the limit state."""
        nearest = np.argsort(np.abs(self.means[-window:]))[: (window + 1) // 2]
        return self.errors[-window:][nearest]

    @property
    def overconfidence(self) -> float:
        """The latest errors over their claimed deviations: about 1 for a surrogate that is right
        about its own error, and exactly 1 until there are enough calls to tell."""
        return _latest_spread(self.errors / self.deviations) if len(self) >= LEAST_CALLS else 1.0

    def widened(self, surrogate: Surrogate) -> Widened:
        error = _latest_spread(self.errors) if len(self) else 0.0
        return Widened(surrogate, self.overconfidence, error)


@dataclass
class ErrorTest:
    """Tests one surrogate that guides a sample of calls, with its deviation times `inflation`.

    `sample` holds its predictions over the whole space. Errors count by their root mean square and
    not by a quantile, since one gross error may be the only trace of a mode that it leaves out.
    """

    sample: WeightedSample
    inflation: float
    _calls: Calibration = field(default_factory=Calibration, init=False)

    def refutation(self, points: Array, responses: Array) -> Widened | None:
        """A surrogate that fits the errors so far, if they allow failures that few calls reach."""
        sample, calls = self.sample, self._calls
        calls.test(sample.surrogate, points, responses)
        factor = root_mean_square(calls.errors / calls.deviations)
        if factor <= OVERCONFIDENT:
            return None
        wider = Widened(sample.surrogate, factor, root_mean_square(calls.errors))
        unreached = sample.mean > Z_95 * self.inflation * sample.std
        missed = sample.weights * ndtr(-sample.mean / wider.raised(sample.std))
        return wider if missed[unreached].sum() > _MAX_BIAS * sample.pf else None


def _latest_spread(sizes: Array) -> float:
    """The standard deviation of normal values with the same quantile as the latest `sizes`."""
    count = max(LEAST_CALLS, round(_SHARE_OF_CALLS * len(sizes)))
    return float(np.quantile(sizes[-count:], _QUANTILE, method="lower")) / _NORMAL_QUANTILE
