"""The cheapest design on generated problems, against their closed forms.

    python -m benchmarks.design FIRST COUNT

The search was tuned on the instances below 100.
"""

import sys
import time

import numpy as np

import pfbench
from pfbench.suites.designs import design_instance


def measured(number: int) -> dict[str, float]:
    """Prints a line for the instance, which is searched with its number as the seed."""
    case, started = design_instance(number), time.process_time()
    found = pfbench.design(
        case.keys,
        list(case.ranges),
        list(case.ranges.values()),
        seed=number,
        minimize=case.minimize,
        subject_to=case.subject_to,
    )
    seconds, values = time.process_time() - started, found.values or found.nearest
    assert values
    row = {
        "confirmed": found.status == "converged",
        "calls": found.n_calls,
        "seconds": seconds,
        "excess cost, %": 100 * (case.cost(values) / case.cost(case.cheapest) - 1),
        "least margin": min(case.margins(values).values()),
    }
    figures = ", ".join(f"{name} {value:.3g}" for name, value in row.items())
    print(number, len(values), *found.checks, figures, found.message, flush=True)
    return row


def main(first: int, count: int) -> None:
    rows = [measured(number) for number in range(first, first + count)]
    confirmed = [row for row in rows if row["confirmed"]]
    print(f"{len(confirmed)} of {count} confirmed. Of those, the least, the median and the most:")
    for name in list(rows[0])[1:]:
        print(f"  {name}: {np.quantile([row[name] for row in confirmed], [0, 0.5, 1]).round(3)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
