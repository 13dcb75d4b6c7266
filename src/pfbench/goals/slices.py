"""A design and a posterior over the variables and a parameter, seen at one value of the parameter.

The parameter is the last coordinate. A slice lacks it, so auto's sampler, probes and stopping rule
work on a slice as they do on any problem.
"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from pfbench.arrays import Array
from pfbench.evaluation.observations import Observations
from pfbench.surrogates.posterior import Posterior
from pfbench.surrogates.regimes import ResponseModel


def extended(points: Array, at: float) -> Array:
    points = np.atleast_2d(points)
    return np.column_stack([points, np.full(len(points), at)])


class _Sliced:
    """Passes each call on with the parameter added to its points, and each attribute as it is."""

    def __init__(self, whole: Any, at: float) -> None:
        self._whole, self._at = whole, at

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._whole, name)
        if name == "parts":
            return [_Sliced(part, self._at) for part in found]
        if not callable(found):
            return found
        return lambda points, *rest: found(extended(points, self._at), *rest)


@dataclass(frozen=True)
class PosteriorSlice(Posterior):
    """What kind of response it has is a matter for the `whole`."""

    whole: Posterior | None = None
    at: float = 0.0

    @classmethod
    def of(cls, whole: Posterior, at: float) -> "PosteriorSlice":
        models = [cast(ResponseModel, _Sliced(model, at)) for model in whole.models]
        return cls(models, whole.combine, whole.is_censored, whole=whole, at=at)

    @property
    def _whole(self) -> Posterior:
        assert self.whole is not None
        return self.whole

    @property
    def leaders(self) -> list[Any]:
        return self._whole.leaders

    @property
    def has_boundary(self) -> bool:
        return self._whole.has_boundary

    @property
    def is_smooth(self) -> bool:
        return self._whole.is_smooth

    def is_defined(self, points: Array) -> Array:
        return self._whole.is_defined(extended(points, self.at))

    def residuals(self, points: Array, responses: Array) -> Array:
        return self._whole.residuals(extended(points, self.at), responses)


def observations_at(whole: Observations, posterior: PosteriorSlice) -> Observations:
    """Each response is moved by the posterior from its own value of the parameter to the slice's.

    A point then counts as evaluated at any value, so a probe is not made again whenever that moves.
    """
    points, outputs, fitted = whole.points[:, :-1], whole.outputs, posterior.whole
    if fitted is not None and fitted.is_smooth:
        here = extended(points, posterior.at)
        moves = [one.mean(here) - one.mean(whole.points) for one in fitted.models]
        outputs = outputs + np.column_stack(moves)
    return replace(whole, points=points, outputs=outputs)
