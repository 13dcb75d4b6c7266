"""The instance of its problem that one run of a study meets. All methods share it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numpy.random import Generator
from threadpoolctl import threadpool_limits

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.joint import Inputs
from pfbench.inputs.marginals import Normal
from pfbench.inputs.rotation import RotatedInputs, random_rotation
from pfbench.method import Method, MethodSettings
from pfbench.problems.loading import load_problem
from pfbench.problems.problem import Problem
from pfbench.result import Estimate

# A study's seeds are below this number, and a tuning study's start from it. With instances it is
# the reverse, so that the small numbers that people type are all for tuning.
TUNING_SEEDS = FIRST_HELD_OUT = 10**10


def instance_number(seed: int) -> int:
    """The number of the generated instance, and of the bend, that the run with this seed meets."""
    return seed - TUNING_SEEDS if seed >= TUNING_SEEDS else seed + FIRST_HELD_OUT


def for_run(method: Method, problem: Problem, seed: int, kind: str) -> tuple[Method, Problem]:
    """The pair to hand to `run` for this seed. `kind` is the study's key `instances`."""
    number = instance_number(seed)
    problem = load_problem(
        problem,
        instance=None if problem.instance is None else number,
        bend=number if kind == "bent" else None,
    )
    return rotated(method, problem, seed) if kind == "rotated" else (method, problem)


def rotated(method: Method, problem: Problem, seed: int) -> tuple[Method, Problem]:
    """The pair to hand to `run` for the instance of this seed, whose rotation all methods share."""
    with threadpool_limits(1):  # as in a run, so that the number of cores changes no digit
        rotation = random_rotation(problem.inputs.dimension, seed)

    def estimate(model: Evaluator, settings: MethodSettings, rng: Generator) -> Estimate:
        return method.estimate(_WithoutPhysicalSpace(model), settings, rng)

    inputs = RotatedInputs(problem.inputs, rotation)
    return replace(method, estimate=estimate), replace(problem, inputs=inputs)


class _WithoutPhysicalSpace:
    """An evaluator whose `inputs` are independent standard normal variables.

    Several methods fit their surrogate to physical points. Given the true map, they would undo the
    rotation and have the formula's axes again.
    """

    def __init__(self, model: Evaluator) -> None:
        self._evaluator = model
        self.inputs = self.space = Inputs({"u": Normal(0.0, 1.0)}, {"u": model.dimension})

    def __call__(self, points: Array) -> Array:
        return self._evaluator(points)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._evaluator, name)
