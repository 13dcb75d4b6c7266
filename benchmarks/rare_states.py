"""False verdicts where a rare state decides Pf: python -m benchmarks.rare_states [METHOD ...].

Each draw has 3 to 20 states, of which one, at a random place, is rare and dangerous. The target
lies between the true beta and the one without that state, so `meets` is always wrong.
"""

from __future__ import annotations

import sys
from collections import Counter
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import pfbench
from pfbench.method import load_method, method_files

DRAWS = 50
SURROGATE_CALLS, SAMPLING_CALLS = 60, 100_000
SMALL = {"n_samples": 3_000, "n_simulations": 10}  # for speed; a verdict does not depend on it


def draw(number: int) -> tuple[dict[str, Any], float, float]:
    """A problem, its exact Pf, and a target beta that it misses."""
    rng = np.random.default_rng([28, number])
    size = int(rng.integers(3, 21))
    place, share = int(rng.integers(size)), 10 ** rng.uniform(-4, -2)
    shares = rng.dirichlet(np.full(size - 1, 5.0)) * (1 - share)
    usual, rare = rng.uniform(4.3, 5.0), rng.uniform(-0.5, 1.5)  # reliability indices
    problem = {
        "variables": {
            "R": {"distribution": "normal", "mean": 10 + usual, "std": 0.8},
            "S": {"distribution": "normal", "mean": 10, "std": 0.6},
            "k": {
                "distribution": "discrete",
                "values": list(range(1, size + 1)),
                "probabilities": np.insert(shares, place, share).tolist(),
            },
        },
        "limit_state": f"R - S - {usual - rare} * (k == {place + 1})",
    }
    pf = float((1 - share) * ndtr(-usual) + share * ndtr(-rare))
    return problem, pf, float(-ndtri(pf) + usual) / 2


def outcomes(name: str, draws: int = DRAWS) -> Counter[str]:
    method, counts = load_method(name), Counter[str]()
    fields = method.settings_type.model_fields
    settings = {key: value for key, value in SMALL.items() if key in fields}
    if name != "auto":
        learns = fields["max_calls"].default <= 5000
        settings["max_calls"] = SURROGATE_CALLS if learns else SAMPLING_CALLS
    for number in range(draws):
        problem, pf, target = draw(number)
        result = pfbench.run(method, problem, number, target_beta=target, **settings)
        low, high = result.interval
        counts[str(result.verdict)] += 1
        if result.status == "converged":
            counts["converged"] += 1
            counts["converged, over twice the interval off"] += not low / 2 <= pf <= 2 * high
    return counts


if __name__ == "__main__":
    without_conda = [name for name in method_files() if not load_method(name).environment]
    for each in sys.argv[1:] or without_conda:
        print(each, dict(outcomes(each)), flush=True)
