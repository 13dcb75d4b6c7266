"""Runs UQpy's AdaptiveKriging for methods/uqpy_ak.py."""

import math
from typing import Any

import client
import numpy as np
from UQpy.distributions import Normal
from UQpy.run_model import PythonModel, RunModel
from UQpy.sampling import AdaptiveKriging, MonteCarloSampling, UFunction
from UQpy.surrogates import GaussianProcessRegression, LinearRegression
from UQpy.utilities import RBF
from UQpy.utilities.MinimizeOptimizer import MinimizeOptimizer

task = client.start()
dimension, seed, settings = task["dimension"], task["seed"], task["settings"]
BLOCK = 1_000  # points predicted at a time
TRACE_SAMPLES = 100_000


class KrigingInBlocks(GaussianProcessRegression):
    """UQpy forms the covariance of all candidates: 80 GB for 100,000 of them."""

    def predict(self, points: Any, return_std: bool = False) -> Any:
        whole, firsts = super().predict, range(0, len(points), BLOCK)
        parts = [whole(points[first : first + BLOCK], return_std) for first in firsts]
        if return_std:
            return tuple(map(np.concatenate, zip(*parts, strict=True)))
        return np.concatenate(parts)


def monte_carlo(kriging: Any, size: int) -> float:
    """The share of `size` points at which the Kriging mean fails. Each call has the same points."""
    rng, failures = np.random.default_rng(seed), 0
    for first in range(0, size, TRACE_SAMPLES):
        points = rng.standard_normal((min(TRACE_SAMPLES, size - first), dimension))
        failures += int(np.count_nonzero(kriging.predict(points) <= 0))
    return failures / size


class TracedU(UFunction):
    """Notes whether UQpy's rule has ended the learning, which its result does not say."""

    trace, is_met = client.Trace(), False
    pf: float | None = None

    def evaluate_function(self, **given: Any) -> Any:
        if self.trace.is_due(len(given["samples"])):
            size = min(TRACE_SAMPLES, settings["n_estimation"])
            self.pf = monte_carlo(given["surrogate"], size)
            client.send(record={"pf": self.pf})
        *chosen, self.is_met = super().evaluate_function(**given)
        return *chosen, self.is_met


n_initial = settings["n_initial"] or max(20, 2 * dimension)
client.require_budget(task, n_initial)
np.random.seed(seed)  # noqa: NPY002  UQpy draws the starts of its fit from this generator.
state, marginals = np.random.RandomState(seed), [Normal() for _ in range(dimension)]
bounds = [[1e-3, 1e3]] * dimension + [[1e-3, 1e2]]
kriging = KrigingInBlocks(
    kernel=RBF(),
    hyperparameters=[1.0] * dimension + [0.1],
    regression_model=LinearRegression(),
    optimizer=MinimizeOptimizer(method="L-BFGS-B", bounds=bounds),
    optimizations_number=10,
    normalize=True,
)
learning = TracedU(u_stop=2)
spread = [Normal(scale=settings["spread"]) for _ in range(dimension)]
initial = MonteCarloSampling(spread, nsamples=n_initial, random_state=state).samples
analysis = AdaptiveKriging(
    marginals,
    RunModel(PythonModel("client.py", "evaluate")),
    kriging,
    learning,
    learning_nsamples=settings["n_candidates"],
    random_state=state,
)
try:
    analysis.run(task["max_calls"], samples=initial.reshape(n_initial, dimension))
    pf = monte_carlo(kriging, settings["n_estimation"])
except np.linalg.LinAlgError as error:  # Its nugget is fixed, and points come ever closer.
    client.finish(learning.pf, "budget", f"UQpy's fit broke down: {error}. Pf is an earlier fit's.")
cov = math.sqrt((1 - pf) / (pf * settings["n_estimation"])) if pf else math.inf
if not learning.is_met:
    client.finish(pf, "budget", "The budget was spent before U reached 2.", cov=cov)
if pf * settings["n_candidates"] < 1:
    message = "U reached 2 on too few candidates to hold a failure. Raise n_candidates."
    client.finish(pf, "budget", message, cov=cov)
client.finish(pf, "converged", cov=cov)
