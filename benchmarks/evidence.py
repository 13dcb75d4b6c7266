"""Accuracy, calls and false verdicts on generated problems with evidence.

    python benchmarks/evidence.py --instances 100 105 --above 0.03

With --above, the target lies that far above the true beta, so that every `meets` is false.
Instances below 100 are for tuning.
"""

import argparse
import time

import pfbench
from pfbench.result import reliability_index
from pfbench.suites.evidence import KINDS, evidence_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    parser.add_argument("--instances", type=int, nargs=2, default=(0, 2), metavar=("FROM", "TO"))
    parser.add_argument("--above", type=float, help="the target less the true beta")
    parser.add_argument("--max-calls", type=int)
    args = parser.parse_args()
    settings = {"max_calls": args.max_calls} if args.max_calls else {}
    print(
        "problem         on         status     calls  error  holds  prior  evidence  verdict  CPU s"
    )
    for number in range(*args.instances):
        for index, kind in enumerate(args.kinds):
            on_outputs = (number + KINDS.index(kind)) % 2 == 1
            made, started = evidence_problem(kind, number, on_outputs), time.process_time()
            target = None if args.above is None else reliability_index(made.pf) + args.above
            run = pfbench.run(
                args.method, made.keys, number + index, target_beta=target, **settings
            )
            stated, (low, high) = run.details["evidence"], run.interval
            print(
                f"{run.problem:15} {'outputs' if on_outputs else 'variables':10} {run.status:9} "
                f"{run.n_calls:6} {run.pf / made.pf - 1:+6.1%} {low <= made.pf <= high!s:6} "
                f"{(stated['prior_pf'] or 0) / made.prior_pf - 1:+6.1%} "
                f"{(stated['probability'] or 0) / made.probability - 1:+8.1%}  "
                f"{run.verdict or '-':9} {time.process_time() - started:4.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
