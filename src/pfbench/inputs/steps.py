"""Variables whose map has flat steps: discrete ones, and loads that are only sometimes present.

No slope leads from one step to the next, so a method finds a rare one only by looking there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.inputs.discrete import middle_score
from pfbench.inputs.joint import Inputs
from pfbench.inputs.marginals import U_MAX, Marginal, breaks_of, normal_score
from pfbench.inputs.nataf import GaussianCopula

_RAREST = 1e-10  # a state that is less likely matters to no structural code
_MANY_VALUED = 1e-3  # if more probability than this is left over, slopes lead the way after all
# A variable with more values is a measured quantity, such as a count of cycles. Of its values, only
# one that is so much rarer than a neighbour stands out as a state.
_MOST_STATES, _ABRUPT = 40, 0.1
_MOST_COMBINATIONS = 64  # of several variables' states; a costly run could not visit more
_THIN = 0.03  # a sample of a few thousand points finds a state of this probability unaided


def pieces(marginal: Marginal) -> tuple[Array, Array, Array]:
    """The scores at which each piece of the map starts and ends, and its probability."""
    edges = np.concatenate([[-np.inf], breaks_of(marginal), [np.inf]])
    low, high = edges[:-1], edges[1:]
    shares = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    kept = shares > _RAREST
    return low[kept], high[kept], shares[kept]


def covering_states(points: Array, inputs: Inputs) -> Array:
    """An initial design (n, d), with each stepped variable as often in one state as in another."""
    if not inputs.stepped:
        return points
    scores, size = inputs.normal_scores(points), len(points)
    for column in inputs.stepped:
        low, high, shares = pieces(inputs.marginals[column])
        likeliest = np.sort(np.argsort(-shares)[: size // 2])
        if 1 - shares[likeliest].sum() > _MANY_VALUED:
            continue
        position = (scores[:, column].argsort().argsort() + 0.5) * len(likeliest) / size
        state, within = likeliest[position.astype(int)], position % 1
        from_above = -ndtri(ndtr(-high[state]) + (1 - within) * shares[state])
        from_below = ndtri(ndtr(low[state]) + within * shares[state])
        scores[:, column] = np.where(low[state] > 0, from_above, from_below)
    return inputs.independent(scores)


def widening(inputs: Inputs) -> Array:
    """Factors (d,) on u that bring each rare state to within 1.5 standard deviations."""
    factors = np.ones(len(inputs.names))
    for column in inputs.stepped:
        low, high, _ = pieces(inputs.marginals[column])
        factors[column] = max(1.0, low[-1] / 1.5, -high[0] / 1.5)
    return factors[inputs.leading]


class States:
    """The states of one variable: each of its `values`, and last, all its other values together.

    `shares` are their probabilities, and `scores` has a normal score in each.
    """

    def __init__(self, inputs: Inputs, column: int) -> None:
        self.column, self.name = column, inputs.names[column]
        low, high, shares = pieces(marginal := inputs.marginals[column])
        middle = middle_score(low, high)
        values = marginal.to_physical(middle)
        is_state = values == marginal.to_physical(middle_score(middle, high))
        if len(shares) > _MOST_STATES:
            padded = np.pad(shares, 1)
            is_state &= shares < _ABRUPT * np.maximum(padded[:-2], padded[2:])
        self.values = values[is_state]
        others = np.where(is_state, 0.0, shares)
        self.shares = np.append(shares[is_state], others.sum())
        self.scores = np.append(middle[is_state], middle[np.argmax(others)])
        self._others_span = low[np.argmax(others)], high[np.argmax(others)]
        self._marginal, self._is_many_valued = marginal, len(shares) > _MOST_STATES

    def index(self, x: Array) -> Array:
        """The state of each physical point."""
        own = x[:, self.column]
        nearest = np.searchsorted((self.values[1:] + self.values[:-1]) / 2, own)
        is_listed = own == np.append(self.values, np.nan)[nearest]
        return np.where(is_listed, nearest, len(self.values))

    def score_within(self, x: Array) -> Array:
        """Where each point lies among the other values, as a normal score; 0 in a listed state."""
        scores = self._marginal.to_standard(x[:, self.column])
        if not self._is_many_valued:
            low, high = self._others_span
            beyond = (ndtr(-scores) - ndtr(-high)) / (ndtr(-low) - ndtr(-high))
            scores = -ndtri(beyond.clip(_RAREST, 1 - _RAREST))
        return np.where(self.index(x) == len(self.values), np.nan_to_num(scores), 0.0)

    def describe(self, state: int) -> str:
        if state < len(self.values):
            return f"{self.name} = {self.values[state]:g}"
        return (
            f"{self.name} at its usual values" if self._is_many_valued else f"{self.name} present"
        )


class Combinations:
    """The states of one or more independent variables together, numbered from 0."""

    def __init__(self, variables: Sequence[States]) -> None:
        self.variables = variables
        self._shape = [len(one.shares) for one in variables]
        self.shares = np.ones(1)
        for one in variables:
            self.shares = np.outer(self.shares, one.shares).ravel()

    def index(self, x: Array) -> Array:
        return np.ravel_multi_index([one.index(x) for one in self.variables], self._shape)

    def own_states(self, combination: int) -> list[tuple[States, int]]:
        own = np.unravel_index(combination, self._shape)
        return list(zip(self.variables, map(int, own), strict=True))

    def moved(self, inputs: Inputs, points: Array, combination: int) -> Array:
        """Standard normal points (n, d), put into these states."""
        scores = {one.column: one.scores[state] for one, state in self.own_states(combination)}
        return rescored(inputs, points, scores)

    def describe(self, combination: int) -> str:
        return " with ".join(one.describe(state) for one, state in self.own_states(combination))


def state_combinations(inputs: Inputs) -> list[Combinations]:
    """Each stepped variable once: the independent ones together, if they have few combinations."""
    dependent = {column for group in inputs.groups for column in group.columns}
    dependent |= {column for columns, _ in inputs.conditionals for column in columns}
    variables = [States(inputs, column) for column in inputs.stepped]
    joint = [one for one in variables if one.column not in dependent]
    if math.prod(int(np.count_nonzero(one.shares)) for one in joint) > _MOST_COMBINATIONS:
        joint = []
    alone = [[one] for one in variables if one not in joint]
    return [Combinations(group) for group in (joint, *alone) if group]


def rescored(inputs: Inputs, points: Array, scores: Mapping[int, Array | float]) -> Array:
    """Standard normal points, with new normal scores for some physical columns."""
    all_scores = inputs.normal_scores(points)
    for column, own in scores.items():
        all_scores[:, column] = own
    return inputs.independent(all_scores)


class Stretch:
    """Coordinates in which a rare state between two likelier ones is wide enough to be sampled.

    In standard normal space such a state is a thin slab, which no Gaussian density can aim at. The
    map is linear in probability within each state. It is the identity where no state is thin.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._edges: dict[int, tuple[Array, Array]] = {}  # cumulative, true and stretched
        # The weights below hold where scores are linear in u, which other copulas are not.
        curved = [g.columns for g in inputs.groups if not isinstance(g.dependence, GaussianCopula)]
        for column in set(inputs.stepped).difference(*curved):
            shares = pieces(inputs.marginals[column])[2]
            before, after = (np.maximum.accumulate(shares[::way])[::way] for way in (1, -1))
            is_thin = shares < np.minimum(_THIN, np.minimum(before, after) / 2)
            if is_thin.any():
                wide = np.where(is_thin, min(3 * _THIN, 0.5 / is_thin.sum()), shares)
                true, stretched = (np.append(0.0, np.cumsum(each)) for each in (shares, wide))
                self._edges[column] = true / true[-1], stretched / stretched[-1]

    def __bool__(self) -> bool:
        return bool(self._edges)

    def stretched(self, points: Array) -> Array:
        return self._mapped(points, slice(None))[0]

    def restored(self, stretched: Array) -> tuple[Array, Array]:
        """Standard normal points, and the factor on the weight of each."""
        return self._mapped(stretched, slice(None, None, -1))

    def _mapped(self, points: Array, way: slice) -> tuple[Array, Array]:
        if not self._edges:
            return points, np.ones(len(points))
        inputs, moved, log_factor = self._inputs, {}, np.zeros(len(points))
        scores = inputs.normal_scores(points).clip(-U_MAX, U_MAX)
        for column, edges in self._edges.items():
            (source, target), own = edges[way], scores[:, column]
            below = np.interp(ndtr(own), source, target)
            above = np.interp(ndtr(-own), 1 - source[::-1], 1 - target[::-1])
            moved[column] = new = normal_score(below, above).clip(-U_MAX, U_MAX)
            piece = np.searchsorted(source[1:-1], ndtr(own))
            log_factor += np.log(np.diff(target) / np.diff(source))[piece] + (new**2 - own**2) / 2
        mapped = rescored(inputs, points, moved)
        return mapped, np.exp(log_factor + (points**2 - mapped**2).sum(axis=1) / 2)
