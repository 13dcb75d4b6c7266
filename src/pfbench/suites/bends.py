"""Bends: smooth changes of any problem that keep its Pf, its variables and its components.

The bent response is g(T(u)) w(u). T keeps the standard normal measure, and w is positive.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pfbench.arrays import Array
from pfbench.models.fingerprints import fingerprint
from pfbench.suites.draws import Draws

if TYPE_CHECKING:
    from pfbench.inputs.joint import Inputs
    from pfbench.problems.models import Model

# Mild enough that a surrogate can learn the bend in ten variables, and strong enough that no
# polynomial fits. More turns in more variables would put the larger problems out of reach.
_N_TURNS, _ANGLE, _LOG_FACTOR = 2, 0.06, 0.15
_SLOW = 0.5  # the wave number of all that varies across a turn's plane, and of w
_FARTHEST = 9.0  # stands in for the score of a value on its variable's bound


@dataclass(frozen=True)
class _Turn:
    """Turns a plane by an angle that depends on the radius in it, and on a direction across it.

    It changes neither, so each circle turns as a whole. That keeps volume and |u|, and so the
    standard normal measure. The same angle with the other sign undoes it.
    """

    axes: Array  # (3, d): two span the plane, and the third is orthogonal to it or zero
    wave_number: float
    phase: float

    def __call__(self, u: Array, sign: float) -> Array:
        a, b, across = _along(self.axes, u)
        wave = self.wave_number * np.sqrt(1 + a * a + b * b) + _SLOW * across + self.phase
        angle = sign * _ANGLE * np.sin(wave)
        shrink, sine = np.cos(angle) - 1, np.sin(angle)
        first, second = a * shrink - b * sine, a * sine + b * shrink
        return np.asarray(u + np.outer(first, self.axes[0]) + np.outer(second, self.axes[1]))


def _along(axes: Array, u: Array) -> list[Array]:
    """Without BLAS, whose rounding depends on the batch: a log finds a point by its digits."""
    return [np.multiply(u, axis, order="C").sum(axis=1) for axis in axes]


class Bend:
    """Bend number `number` for these inputs. Points are rows in standard normal space, (n, d).

    A discrete variable's value does not tell where on its step u lies. So T leaves such variables
    alone, with all that they depend on, and the bent response is still a function of the physical
    point. With fewer than two other variables there is nothing to turn, and only w acts.
    """

    def __init__(self, inputs: Inputs, number: int) -> None:
        self.number, self._inputs = number, inputs
        self._held = np.isin(inputs.leading, _held_columns(inputs))
        draws, n_free = Draws("bend", number), int(np.count_nonzero(~self._held))
        self._turns = []
        for _ in range(_N_TURNS if n_free > 1 else 0):
            axes = np.zeros((3, inputs.dimension))
            axes[: min(3, n_free), ~self._held] = draws.axes(min(3, n_free), [1.0] * n_free)
            self._turns.append(_Turn(axes, draws.uniform(0.8, 1.2), draws.phase()))
        self._waves = np.array([draws.axes(1, [1.0] * inputs.dimension)[0] for _ in range(2)])
        self._phases = np.array([[draws.phase()], [draws.phase()]])

    def moved(self, u: Array) -> Array:
        """T(u): the points at which the original model is evaluated."""
        for turn in self._turns:
            u = turn(u, 1)
        return u

    def factor(self, u: Array) -> Array:
        """w(u), as a column (n, 1)."""
        if self._held.any():
            u = np.where(self._held, _standard(self._inputs, self._inputs.to_physical(u)), u)
        waves = np.sin(_SLOW * np.array(_along(self._waves, u)) + self._phases)
        return np.asarray(np.exp(_LOG_FACTOR * waves.sum(axis=0))[:, None])

    def of_original(self, u: Array, responses: Array) -> tuple[Array, Array]:
        """Evaluations of the original model, as evaluations of the bent one."""
        for turn in reversed(self._turns):
            u = turn(u, -1)
        return u, responses * self.factor(u)


class BentModel:
    """The bent response at physical points.

    A run goes past it: the evaluator applies `bend` in standard normal space and calls `original`,
    so that a costly model's log holds what the model really got and gave.
    """

    def __init__(self, original: Model, inputs: Inputs, number: int) -> None:
        self.original, self.bend, self._inputs = original, Bend(inputs, number), inputs
        self.costly = original.costly
        self.fingerprint = fingerprint(original.fingerprint, "bend", number)

    def __call__(self, x: Array, component: int | None = None) -> Array:
        u = _standard(self._inputs, x)
        moved = self._inputs.to_physical(self.bend.moved(u))
        return self.original(moved, component) * self.bend.factor(u)


def _standard(inputs: Inputs, x: Array) -> Array:
    return np.nan_to_num(inputs.to_standard(x), posinf=_FARTHEST, neginf=-_FARTHEST)


def _held_columns(inputs: Inputs) -> list[int]:
    """The stepped columns and seeds, those correlated with them, and the parents of any."""
    held: set[int] = set()
    found = {*inputs.stepped, *inputs.scatter}
    while found != held:
        held = set(found)
        for group in inputs.groups:
            found.update(group.columns if held.intersection(group.columns) else ())
        for columns, conditional in inputs.conditionals:
            found.update(conditional.parents if held.intersection(columns) else ())
    return sorted(held)
