"""Runs a simulation algorithm of OpenTURNS on pfbench's counted model, with pfbench's seed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.errors import BudgetExhausted, Declined
from pfbench.estimators.binomial import binomial_interval
from pfbench.evaluation.evaluator import Evaluator
from pfbench.result import Estimate

OPENTURNS = {"openturns": "pfbench[peers]"}
_LARGEST_COV = 0.5  # That of four independent failures, below which `ss` does not converge either.
# `Normal(d)` is quicker than d marginals, but its transformation takes 8 d^3 bytes: 64 MB here, and
# 27 GB in 1,500 variables.
_MANY_VARIABLES = 200


class Responses:
    """The model as OpenTURNS calls it, with a note of what it raised and which signs it gave."""

    def __init__(self, model: Evaluator) -> None:
        self._model = model
        self._foreseen: dict[bytes, list[float]] = {}
        self._upcoming: Array | None = None
        self.raised: list[BaseException] = []
        self.signs: set[bool] = set()

    def at_sample(self, sample: Any) -> Array:
        try:
            responses = self._model(np.array(sample))
            if np.isnan(responses).any():
                raise Declined("OpenTURNS cannot do without the response of a failed call.")
        except BaseException as error:  # OpenTURNS would keep only its text
            self.raised.append(error)
            raise
        self.signs.update((responses <= 0).tolist())
        return responses[:, None]

    def at_point(self, point: Any) -> Any:
        if self._upcoming is not None:
            points, self._upcoming = self._upcoming, None
            keys = map(np.ndarray.tobytes, points)
            self._foreseen = dict(zip(keys, self.at_sample(points).tolist(), strict=True))
        point = np.array(point)
        return self._foreseen.pop(point.tobytes(), None) or self.at_sample([point])[0]

    def foresee(self, points: Array) -> None:
        """If OpenTURNS goes on, it will ask for these one by one; they then make one batch."""
        self._upcoming = points if len(points) <= self._model.remaining else None


def _failure_event(ot: Any, function: Any) -> Any:
    """g <= 0 in standard normal space."""
    size = function.getInputDimension()
    is_large = size > _MANY_VARIABLES
    normal = ot.JointDistribution([ot.Normal()] * size) if is_large else ot.Normal(size)
    response = ot.CompositeRandomVector(function, ot.RandomVector(normal))
    return ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0)


def run_openturns(
    configure: Callable[[Any, Any], Any],
    model: Evaluator,
    rng: Generator,
    target_cov: float = _LARGEST_COV,
    responses: Responses | None = None,
) -> Estimate:
    """The estimate of the algorithm that `configure(ot, event)` returns.

    `ot` is the package, and `event` is g <= 0. Pf and its CoV are OpenTURNS's own, and a CoV
    above `target_cov` has the status `budget`.
    """
    import openturns as ot

    responses = responses or Responses(model)
    raised, signs = responses.raised, responses.signs
    ot.RandomGenerator.SetSeed(int(rng.integers(2**32)))
    function = ot.PythonFunction(model.dimension, 1, responses.at_point, responses.at_sample)
    threads, fault = ot.TBB.GetThreadsNumber(), ""
    ot.TBB.SetThreadsNumber(1)
    try:
        algorithm = configure(ot, _failure_event(ot, function))
        algorithm.run()
    except (RuntimeError, TypeError, ValueError) as error:
        fault = f"OpenTURNS stopped: {error}"
    finally:
        ot.TBB.SetThreadsNumber(threads)

    if raised and not (isinstance(raised[0], BudgetExhausted) and signs == {False}):
        raise raised[0]
    if signs == {False}:
        model.record(0.0)
        return Estimate(0.0, "no_failure_found", message=str(raised[0]) if raised else fault)
    if fault:
        raise Declined(fault)
    result = algorithm.getResult()
    pf, cov = result.getProbabilityEstimate(), result.getCoefficientOfVariation()
    if not 0 <= pf <= 1 + 1e-9:
        raise Declined(f"OpenTURNS returned {pf:.4g}, which is no probability.")
    model.record(pf := min(pf, 1.0))
    if signs == {True}:
        return Estimate(pf, "converged", 0.0, binomial_interval(model.n_calls, model.n_calls))
    cov = cov if cov >= 0 else math.inf  # OpenTURNS gives -1 where it has none
    if cov > target_cov:
        # A very large CoV comes from one or two heavy weights, and says nothing of the true error.
        interval = (0.0, 1.0) if cov > _LARGEST_COV else None
        return Estimate(pf, "budget", cov, interval, f"The CoV is above {target_cov:g}.")
    return Estimate(pf, "converged", cov)
