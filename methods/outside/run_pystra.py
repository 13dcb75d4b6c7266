"""Runs Pystra's ActiveLearning for methods/pystra_al.py."""

import warnings
from typing import Any

import client
import numpy as np
import pystra
from pystra.active_learning import ActiveLearning, KrigingSurrogate, MonteCarloEstimator

warnings.simplefilter("ignore")  # scikit-learn warns at nearly every fit.
task = client.start()
dimension, seed, settings = task["dimension"], task["seed"], task["settings"]
ENDINGS = {
    "max_iterations": "Pystra made its last iteration before U reached 2.",
    "sampling_precision": "The CoV of Pystra's final sample is above 0.1. Raise n_estimation.",
}


class TracedKriging(KrigingSurrogate):
    """Records what Pystra's estimator makes of a fit. Its own history uses the smaller pool."""

    trace = client.Trace()

    def fit(self, points: Any, values: Any) -> None:
        super().fit(points, values)
        if self.trace.is_due(len(points)):
            rng = np.random.default_rng([seed, 1])
            found = MonteCarloEstimator().estimate(self.predict, dimension=dimension, rng=rng)
            client.send(record={"pf": found.failure_probability})


names = [f"u{index}" for index in range(dimension)]
model = pystra.StochasticModel()
for name in names:
    model.add_variable(pystra.Normal(name, 0.0, 1.0))


def limit_state(**columns: Any) -> Any:
    return np.array(client.evaluate(np.column_stack([columns[name] for name in names])))


n_initial = max(12, 2 * dimension)
client.require_budget(task, n_initial)
result = ActiveLearning(
    model,
    pystra.LimitState(limit_state),
    # The seed that Pystra would draw for its default surrogate.
    surrogate=TracedKriging(seed=int(np.random.default_rng(seed).integers(2**31 - 1))),
    n_initial=n_initial,
    n_candidates=settings["n_candidates"],
    n_estimation=settings["n_estimation"],
    max_iterations=min(settings["max_iterations"], task["max_calls"] - n_initial),
    rng=seed,
).run()
client.finish(
    result.failure_probability,
    "converged" if result.converged else "budget",
    "" if result.converged else ENDINGS.get(result.status, f"Pystra ended with {result.status}."),
    cov=result.sampling_cov,
    interval=result.sampling_interval,
    details={"pystra_status": result.status},
)
