"""Learning functions: how much a candidate's evaluation would teach about the limit state.

docs/methods/alr.md gives the source of each formula.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import erf, ndtr

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.estimators.weighted import WeightedSample
from pfbench.files.validation import suggest
from pfbench.surrogates.bootstrap import Ensemble

_ON_REQUEST = ("points", "design")


@dataclass(frozen=True)
class LearningFunction:
    """`function(mean, std)`, on arrays of shape (n,), with the limit at which learning may stop.

    The highest value is evaluated next, or with `minimise` the lowest. With `relative`, the mean
    and the standard deviation are first divided by the design's mean |g|, so that the limit does
    not depend on the response's units. U of Echard et al. (2011) is

        LearningFunction(lambda mean, std: abs(mean) / std, limit=2, minimise=True)

    A further parameter named `points` gets the candidates, of shape (n, d). One named `design` gets
    the evaluated points, of shape (m, d). Both are in standard normal space:

    >>> def apart(mean, std, points, design, power=1):
    ...     gaps = np.linalg.norm(points[:, None] - design, axis=2).min(axis=1)
    ...     return gaps**power * std / abs(mean)
    >>> sample = WeightedSample(np.array([[3.0, 0.0], [0.0, 1.0]]), *np.ones((3, 2)), None)
    >>> LearningFunction(apart).given(power=2).scores(sample, 1.0, design=np.zeros((1, 2)))
    array([9., 1.])
    """

    function: Callable[..., Array]
    limit: float = math.nan
    minimise: bool = False
    relative: bool = False

    def __call__(self, mean: Array, std: Array, **named: Any) -> Array:
        return self.function(mean, std, **named)

    def given(self, **arguments: Any) -> Self:
        """The same function, with these keyword arguments set."""
        return replace(self, function=partial(self.function, **arguments)) if arguments else self

    def scores(self, sample: WeightedSample, response_scale: float, design: Array) -> Array:
        """A number for each candidate, of which the highest is the best."""
        own = self.given(design=_read_only(design)) if "design" in self._requests else self
        return self.signed(own.values(sample, response_scale))

    def values(self, sample: WeightedSample, response_scale: float) -> Array:
        scale = response_scale if self.relative else 1.0
        named = {"points": _read_only(sample.points)} if "points" in self._requests else {}
        values = np.asarray(self(sample.mean / scale, sample.std / scale, **named), dtype=float)
        if values.shape != sample.mean.shape or np.isnan(values).any():
            fault = "NaN" if values.shape == sample.mean.shape else f"the shape {values.shape}"
            raise InputError(
                f"The learning function returned {fault} for {len(sample)} candidates. "
                "Return one number for each."
            )
        return values

    def signed(self, values: Array) -> Array:
        """From values to scores, of which the highest is the best, and back."""
        return -values if self.minimise else values

    def is_settled(self, best_value: float) -> bool:
        return best_value >= self.limit if self.minimise else best_value <= self.limit

    @property
    def keywords(self) -> list[str]:
        """The names of the function's own arguments."""
        return [name for name in self._further if name not in self._requests]

    def misfit(self, arguments: Mapping[str, Any]) -> str:
        """Why the function cannot be called with these arguments, with the remedy; or nothing."""
        if not (signature := self._signature):
            return ""
        keywords, kinds = self.keywords, [each.kind for each in signature.parameters.values()]
        for name in arguments:
            if name in self._requests:
                return f"gets {name} from the run. Remove that from learning_settings."
            if name not in keywords and inspect.Parameter.VAR_KEYWORD not in kinds:
                known = f" It has {', '.join(keywords)}." if keywords else " Remove it."
                return f"has no argument '{name}'.{suggest(name, keywords)}{known}"
        for name in keywords:
            if name not in arguments and self._further[name].default is inspect.Parameter.empty:
                return f"needs its argument '{name}'. Give it in learning_settings."
        try:
            signature.bind("mean", "std", **arguments, **dict.fromkeys(self._requests))
        except TypeError:
            return "must be callable as f(mean, std). points and design may follow, by name."
        return ""

    @cached_property
    def _signature(self) -> inspect.Signature | None:
        try:
            return inspect.signature(self.function)
        except ValueError:  # as for a compiled function
            return None

    @cached_property
    def _further(self) -> dict[str, inspect.Parameter]:
        """The parameters that can be named, after those of the mean and the deviation."""
        return {
            name: each
            for place, (name, each) in enumerate(self._parameters.items())
            if each.kind is each.KEYWORD_ONLY
            or (each.kind is each.POSITIONAL_OR_KEYWORD and place >= 2)
        }

    @cached_property
    def _requests(self) -> list[str]:
        """A parameter with a default other than None already has its value."""
        defaults = {name: each.default for name, each in self._parameters.items()}
        unset = [n for n, d in defaults.items() if d is None or d is inspect.Parameter.empty]
        return [name for name in _ON_REQUEST if name in unset]

    @property
    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return self._signature.parameters if self._signature else {}


def _read_only(points: Array) -> Array:
    view = points.view()
    view.flags.writeable = False
    return view


def normal_density(z: Array) -> Array:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


def deviation_number(mean: Array, std: Array) -> Array:
    """U = |mean| / std (Zhang and Quek 2022, Eq. 15)."""
    return np.abs(mean) / std


def expected_feasibility(mean: Array, std: Array) -> Array:
    """EFF = E[max(0, 2 std - |G|)]: their Eq. 14, its last term added as that integral needs."""
    # It is even in the mean. Negative arguments keep the tails of the distribution function exact.
    z = -np.minimum(deviation_number(mean, std), 30.0)

    def ramp(shifted: Array) -> Array:
        return shifted * ndtr(shifted) + normal_density(shifted)

    return std * (ramp(z + 2) - 2 * ramp(z) + ramp(z - 2))


def entropy(mean: Array, std: Array) -> Array:
    """H of Lv, Lu and Wang (2015), Eq. 18."""
    above, below = 2 - mean / std, 2 + mean / std
    inside = np.log(np.sqrt(2 * np.pi) * std + 0.5) * (ndtr(above) - ndtr(-below))
    edges = std / 2 * (above * normal_density(above) + below * normal_density(below))
    return np.abs(inside - edges)


def folded_improvement(mean: Array, std: Array) -> Array:
    """REIF = 2 std - E|G| (Zhang, Wang and Sørensen 2019), with the folded normal's mean."""
    z = mean / std
    return std * (2 - 2 * normal_density(z) - z * erf(z / np.sqrt(2)))


class ReplicateAgreement(LearningFunction):
    """FBR = |safe - failed| / all, over the bootstrap replicates. `function` breaks the ties."""

    def values(self, sample: WeightedSample, response_scale: float) -> Array:
        if not isinstance(sample.surrogate, Ensemble):
            raise InputError("The learning function fbr needs a bootstrap surrogate. Use u.")
        failed = np.mean(sample.surrogate.replicates(sample.points) <= 0, axis=1)
        return np.abs(1 - 2 * failed) + 1e-9 * np.arctan(super().values(sample, response_scale))


# The limits are those of each function's authors.
U = LearningFunction(deviation_number, limit=2.0, minimise=True)
LEARNING_FUNCTIONS = {
    "u": U,
    "eff": LearningFunction(expected_feasibility, limit=1e-3, relative=True),
    "fbr": ReplicateAgreement(deviation_number, limit=1.0, minimise=True),
    "h": LearningFunction(entropy, limit=0.5, relative=True),
    "reif": LearningFunction(folded_improvement, limit=0.0, relative=True),
}
