"""A design and a posterior over the variables and a parameter, seen at one value of the parameter.

The parameter is the last coordinate. A slice lacks it, so auto's sampler, probes and stopping rule
work on a slice as they do on any problem.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from pfbench.arrays import Array
from pfbench.auto.posterior import Posterior
from pfbench.auto.regimes import ResponseModel
from pfbench.learning.design import Design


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


class _ModelSlice:
    def __init__(self, whole: Design) -> None:
        self._model, self.dimension = whole.model, whole.model.dimension - 1

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)


class DesignSlice:
    """Each response is moved by the posterior from its own value of the parameter to the slice's.

    Set `posterior` to the current slice before any other use.
    """

    posterior: PosteriorSlice

    def __init__(self, whole: Design) -> None:
        self._whole, self.model = whole, _ModelSlice(whole)

    def __len__(self) -> int:
        return len(self._whole)

    @property
    def points(self) -> Array:
        return self._whole.points[:, :-1]

    @property
    def failed_calls(self) -> Array:
        return self._whole.failed_calls[:, :-1]

    @property
    def raw_outputs(self) -> Array:
        whole, outputs = self.posterior.whole, self._whole.raw_outputs
        if whole is None or not whole.is_smooth:
            return outputs
        own, here = self._whole.points, extended(self.points, self.posterior.at)
        return outputs + np.column_stack([one.mean(here) - one.mean(own) for one in whole.models])

    @property
    def responses(self) -> Array:
        return self.model.combine(self.raw_outputs)

    responses_at = Design.responses_at

    def are_new(self, points: Array) -> Array:
        """At any value of the parameter, so that a probe is not made again whenever that moves."""
        tried = {point.tobytes() for point in (*self.points, *self.failed_calls)}
        return np.array([point.tobytes() not in tried for point in points], dtype=bool)

    def is_new(self, point: Array) -> bool:
        return bool(self.are_new(point[None])[0])

    def add(self, points: Array) -> int:
        return self._whole.add(extended(points, self.posterior.at))
