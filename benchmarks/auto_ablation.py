"""Run `auto` without one part at a time: python -m benchmarks.auto_ablation [CONSTANT...].

Each part is tried on tuning instances of the families where it could matter, beside the whole
method on the same seeds. The ratios are those of the runs without the part to those with it.
"""

import sys
import tempfile
import time
from functools import cache
from statistics import geometric_mean

import pandas as pd

import pfbench
from benchmarks.auto_generated import WRONG

INSTANCES, MAX_CALLS = range(20, 24), 200
SMOOTH, KINKED = ("curved_5d", "resonance_5d"), ("modes_2d", "parallel_2d")
# The constant of `Tuning`, its value without the part, and the problems to try.
PARTS: dict[str, tuple[float, tuple[str, ...]]] = {
    "averaged": (1, (*KINKED, "peak_2d")),
    "warps": (False, ("product_5d", "curved_2d")),
    "physical_space": (False, ("peak_2d", "corner_2d")),
    "logarithmic_space": (False, ("product_2d", "product_5d")),
    "branching_trend": (False, KINKED),
    "rotation": (False, SMOOTH),
    "fitted_axes": (False, SMOOTH),
    "probes": (False, ("modes_2d", "jump_2d")),
    "confirmation": (False, (*KINKED, "noisy_2d")),
    "jump_test": (False, ("jump_2d",)),
    "noise_test": (False, ("noisy_2d",)),
    "outclassed": (1e9, (*SMOOTH, *KINKED)),
    "refit_growth": (1.0, SMOOTH),
    "batch_growth": (0.0, ("peak_5d",)),
}


@cache
def run(name: str, instance: int, *changes: tuple[str, float]) -> dict[str, float]:
    problem, started = pfbench.load_problem(name, instance=instance), time.process_time()
    with tempfile.TemporaryDirectory() as log:
        settings = {"max_calls": MAX_CALLS, "tuning": dict(changes)}
        result = pfbench.run("auto", problem, instance, log=log, **settings)
    pf, (low, high) = problem.reference.pf, result.interval
    return {
        "calls": result.n_calls,
        "cpu": time.process_time() - started,
        "wrong": result.status == "converged" and abs(result.pf / pf - 1) > WRONG,
        "misses": not low <= pf <= high,
    }


def main(constants: list[str]) -> None:
    pfbench.run("auto", "rp22")  # loads the compiled code
    rows = {}
    for constant in constants:
        value, names = PARTS[constant]
        cases = [(name, instance) for name in names for instance in INSTANCES]
        whole = pd.DataFrame([run(*case) for case in cases])
        without = pd.DataFrame([run(*case, (constant, value)) for case in cases])
        rows[constant] = {
            "runs": len(cases),
            **{key: geometric_mean(without[key] / whole[key]) for key in ("calls", "cpu")},
            "misses with": whole.misses.sum(),
            "misses without": without.misses.sum(),
            "wrong with": whole.wrong.sum(),
            "wrong without": without.wrong.sum(),
        }
        print(constant, rows[constant], file=sys.stderr)
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
