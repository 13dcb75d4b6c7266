"""How often, on generated stochastic simulators, an interval holds and a `meets` is false.

    python benchmarks/scatter.py [FIRST_INSTANCE [N_INSTANCES]]

Each target lies 0.1 above the true beta, so every `meets` is false. Instances below 110 served to
choose the constants.
"""

import sys
import time

import pfbench
from pfbench.result import reliability_index
from pfbench.suites.scattered import FAMILIES, scattered_problem


def main(first: int = 110, count: int = 4) -> None:
    held, near, false, started = 0, 0, 0, time.process_time()
    for instance in range(first, first + count):
        for number, family in enumerate(FAMILIES):
            keys, pf = scattered_problem(family, instance)
            target, seed = reliability_index(pf) + 0.1, len(FAMILIES) * instance + number
            result = pfbench.run("auto", keys, seed, target_beta=target)
            low, high = result.interval
            held += low <= pf <= high
            near += abs(result.pf / pf - 1) <= 0.4
            false += result.verdict == "meets"
            ratios = " ".join(f"{one / pf:6.2f}" for one in (result.pf, low, high))
            print(f"{family:13}{instance} {result.n_calls:5} {ratios} {result.verdict}", flush=True)
    print(f"Of {count * len(FAMILIES)}: {held} hold, {near} are within 40 %, {false} false meets.")
    print(f"{time.process_time() - started:.0f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
