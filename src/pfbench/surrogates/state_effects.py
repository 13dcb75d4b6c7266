"""A member of a model average for discrete variables whose values are only labels.

A response need not be smooth in the number of a scenario. This member gives each state a coordinate
of its own: its effect on the response, from a regression with an intercept for each state.
"""

import numpy as np

from pfbench.arrays import Array
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Combinations, state_combinations
from pfbench.surrogates import trends
from pfbench.surrogates.members import FittedMember, Member
from pfbench.surrogates.scaling import magnitude
from pfbench.surrogates.spaces import Coordinates
from pfbench.surrogates.warps import TrainingData

_SPARE_POINTS = 3  # beyond the regression's terms, as for the other members' trends
# In log density, for each state. A state's effect is fitted to the points that it is scored on.
_HANDICAP = 1.5
_RANGE = 6.0  # of the new coordinate, like that of a normal score


class StateEffectsMember(Member):
    always_contends = True  # A single call in a new state can make it the only member that fits.

    def __init__(
        self,
        space: str,
        plain: Coordinates,
        inputs: Inputs,
        labels: list[Combinations],
        noisy: bool,
    ) -> None:
        name = f"gaussian, linear trend, {space} with an effect for each state"
        super().__init__(name, "gaussian", trends.linear, plain, noisy)
        self._plain, self._inputs, self._labels = plain, inputs, labels

    def fit(self, data: TrainingData, leader: FittedMember | None) -> FittedMember | None:
        if (effects := self._effects(data)) is None:
            return None
        plain, to_physical, labels = self._plain, self._inputs.to_physical, self._labels

        def coordinates(points: Array) -> Array:
            found, x = plain(points), to_physical(points)
            for one, own in zip(labels, effects, strict=True):
                found[:, one.variables[0].column] = own[one.index(x)]
            return found

        self._coordinates = coordinates
        self._handicap = _HANDICAP * sum(map(len, effects)) / len(self._inputs.names)
        return super().fit(data, leader)

    def _effects(self, data: TrainingData) -> list[Array] | None:
        """For each label, one for each state. An unmet state takes its neighbours'."""
        x = data.to_physical(data.points)
        columns = [one.column for label in self._labels for one in label.variables]
        others = np.delete(self._plain(data.points), columns, axis=1)
        met = [np.unique(one.index(x), return_inverse=True) for one in self._labels]
        intercepts = np.hstack([np.eye(len(states))[index] for states, index in met])
        for trend in (trends.quadratic, trends.separable, trends.linear):
            terms = np.hstack([intercepts, trend(others)[:, 1:]])
            if len(terms) >= terms.shape[1] + _SPARE_POINTS:
                break
        else:
            return None
        solution = np.linalg.lstsq(terms, data.responses / magnitude(data.responses))[0]
        each = np.split(solution, np.cumsum([len(states) for states, _ in met]))
        return [
            np.interp(range(len(one.shares)), states, _RANGE * (own - own.min()) / np.ptp(own))
            if np.ptp(own)
            else np.zeros(len(one.shares))
            for one, (states, _), own in zip(self._labels, met, each, strict=False)
        ]


def state_members(inputs: Inputs, spaces: dict[str, Coordinates], noisy: bool) -> list[Member]:
    return [
        StateEffectsMember(name, coordinates, inputs, labels, noisy)
        for labels in _label_sets(inputs)
        for name, coordinates in spaces.items()
    ]


def is_split_by_states(inputs: Inputs, points: Array, inside: Array) -> bool:
    """Whether some discrete state tells the two groups apart, so that no boundary is needed."""
    x = inputs.to_physical(points)
    each = (one.index(x) for labels in _label_sets(inputs) for one in labels)
    return any(not np.isin(index[inside], index[~inside]).any() for index in each)


def _label_sets(inputs: Inputs) -> list[list[Combinations]]:
    """The discrete variables each with effects of its own, and with one for each combination."""
    groups = [
        [one for one in group.variables if not one.shares[-1]]
        for group in state_combinations(inputs)
    ]
    # Two values suit any order.
    separate = [Combinations([one]) for group in groups for one in group if len(one.values) > 2]
    joint = [Combinations(group) for group in groups if len(group) > 1]
    return [labels for labels in (separate, joint) if labels]
