"""Two checks of one OpenSeesPy frame: the calls of one run against those of two separate runs.

    python -m benchmarks.shared_calls 20 [precise]

Truth is importance sampling of the frame itself about its design points, to a CoV of 1 %.
"""

import sys
from pathlib import Path

import numpy as np

import pfbench
from pfbench.problems.checks import check_alone


def main(n_seeds: int, stop_at_verdict: bool) -> None:
    problem = pfbench.load_problem(Path(__file__).with_name("two_checks.yaml"))
    alone = {name: check_alone(problem, name) for name in problem.checks}
    truth = {
        name: pfbench.run("is", one, target_cov=0.01, max_calls=10**6)
        for name, one in alone.items()
    }
    shared, separate, holds = [], [], []
    for seed in range(n_seeds):
        result = pfbench.run("auto", problem, seed, stop_at_verdict=stop_at_verdict)
        shared.append(result.n_calls)
        holds.append(
            [c.interval[0] <= truth[n].pf <= c.interval[1] for n, c in result.checks.items()]
        )
        targets = {n: c.target_beta if stop_at_verdict else None for n, c in problem.checks.items()}
        runs = (pfbench.run("auto", alone[n], seed, target_beta=targets[n]) for n in alone)
        separate.append(sum(run.n_calls for run in runs))
    for (name, true), count in zip(truth.items(), np.sum(holds, axis=0), strict=True):
        print(
            f"{name}: Pf {true.pf:.4g} (CoV {true.cov:.3f}), held by {count} of {n_seeds} intervals"
        )
    print(f"mean calls: {np.mean(shared):.1f} shared, {np.mean(separate):.1f} separate")
    worst = np.max(np.divide(shared, separate))
    print(f"ratio: {sum(shared) / sum(separate):.3f}; at worst {worst:.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]), "precise" not in sys.argv)
