"""Judge what a run says besides Pf: python -m benchmarks.assessment PART [COUNT] [METHOD].

PART is derivatives, errors, curve, verdict, false_passes or design. COUNT is the number of seeds
or of generated problems, and a last argument the number of the first of those.
"""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import pfbench
from benchmarks.auto_generated import FIRST_UNSEEN
from benchmarks.exact_cases import CASES, DESIGNS, exact
from pfbench.assessment.sampling import explored, focused
from pfbench.suites.names import GENERATED

Rows = Iterator[dict[str, Any]]
ROUGH = ("jump", "pass_fail", "breakdown", "rare_state", "rough")


def derivatives(count: int, method: str) -> Rows:
    """The largest relative error among all of a run's derivatives."""
    for name, (problem, _) in CASES.items():
        for seed in range(count):
            found = pfbench.run(method, problem, seed).sensitivities[["dbeta_dmean", "dbeta_dstd"]]
            yield {
                "case": name,
                "error_%": 100 * np.abs(found.to_numpy() / exact(name)[1] - 1).max(),
            }


def errors(count: int, method: str, first: int = 0) -> Rows:
    """The share of a run's derivatives whose stated 95 % error holds the exact value."""
    for name, (problem, _) in CASES.items():
        for seed in range(first, first + count):
            table, truth = pfbench.run(method, problem, seed).sensitivities, exact(name)[1]
            found = table[["dbeta_dmean", "dbeta_dstd"]].to_numpy()
            stated = table[["dbeta_dmean_error", "dbeta_dstd_error"]].to_numpy()
            yield {
                "case": name,
                "covered": np.mean(abs(found - truth) <= stated),
                "stated_%": 100 * np.median(stated / abs(truth)),
            }


def true_curve(problem: pfbench.Problem, thresholds: np.ndarray) -> np.ndarray:
    """Importance sampling of the formula itself, which the exact Pf at 0 checks and scales."""
    pf, rng = problem.reference.pf, np.random.default_rng(0)

    def g(u: np.ndarray) -> np.ndarray:
        responses = problem.model(problem.inputs.to_physical(u))
        return problem.system(responses) if problem.system else responses[:, 0]

    rough = explored(g, problem.inputs, np.empty(0), pf / 100, rng)
    sample = focused(
        g, problem.inputs, rough, lambda below: (below < 30 * pf) / np.maximum(below, pf / 30), rng
    )
    scale = pf / sample.below(0.0)
    assert abs(scale - 1) < 0.05, problem.name
    return scale * sample.below(thresholds)


def generated(
    count: int, first: int, left_out: tuple[str, ...]
) -> Iterator[tuple[int, pfbench.Problem]]:
    """Successive instances take the problems with up to 10 variables in turn."""
    names = pfbench.suite("generated", dimensions=[2, 5, 10])
    names = sorted(names, key=lambda name: GENERATED[name].dimension)
    every = ((number, names[number % len(names)]) for number in itertools.count(first))
    kept = (pair for pair in every if GENERATED[pair[1]].family not in left_out)
    for number, name in itertools.islice(kept, count):
        yield number, pfbench.load_problem(name, instance=number)


def curve(count: int, method: str, first: int = FIRST_UNSEEN) -> Rows:
    """On the smooth families. The others get no band, which would always count as holding."""
    for number, problem in generated(count, first, ROUGH):
        result = pfbench.run(method, problem, number)
        rows = result.curve[result.curve.pf.between(0.099 * result.pf, 10.1 * result.pf)]
        truth = true_curve(problem, rows.threshold.to_numpy())
        inside = (rows.pf_low <= truth) & (truth <= rows.pf_high)
        yield {
            "case": problem.name.rpartition("_")[0],
            "rows_covered": inside.mean(),
            "wholly_covered": inside.all(),
            "high_over_low": (rows.pf_high / rows.pf_low).median(),
        }


def verdict(count: int, method: str, first: int = FIRST_UNSEEN) -> Rows:
    """Targets 1 below and above the true beta, and one within 0.5 of it."""
    for number, problem in generated(count, first, ()):
        beta, full = -ndtri(problem.reference.pf), pfbench.run(method, problem, number).n_calls
        near = np.random.default_rng(number).uniform(-0.5, 0.5)
        for case, gap in {"1 above": -1, "1 below": 1, "near": near}.items():
            result = pfbench.run(method, problem, number, target_beta=round(beta + gap, 2))
            right = "meets" if beta >= result.target_beta else "fails"
            yield {
                "case": case + (", over 30 calls" if full > 30 else ""),
                "wrong": result.verdict not in (right, "undecided"),
                "undecided": result.verdict == "undecided",
                "covered": result.interval[0] <= problem.reference.pf <= result.interval[1],
                "calls": result.n_calls,
                "full_calls": full,
                "within_60_%": result.n_calls <= 0.6 * full,
            }


def false_passes(count: int, method: str, first: int = FIRST_UNSEEN) -> Rows:
    """Targets 0.1 to 1 above the true beta, where a mode that is missed gives a wrong verdict."""
    for number, problem in generated(count, first, ()):
        target = np.random.default_rng([number, 1]).uniform(0.1, 1) - ndtri(problem.reference.pf)
        result = pfbench.run(method, problem, number, target_beta=target, max_calls=60)
        yield {
            "case": problem.name.rpartition("_")[0],
            "wrong": result.verdict == "meets",
            "undecided": result.verdict == "undecided",
            "calls": result.n_calls,
        }


def design(count: int, method: str) -> Rows:
    """Calls are compared with one run of the method at the value found."""
    for name, (problem, between, target, pf) in DESIGNS.items():
        for seed in range(count):
            found = pfbench.design(problem | {"parameters": {"k": 1}}, "k", between, target, seed)
            one = pfbench.run(method, problem | {"parameters": {"k": found.value}}, seed)
            rows = found.curve[np.isfinite(found.curve.beta)]
            truth = -ndtri([pf(value) for value in rows.value])
            yield {
                "case": name,
                "beta_error": abs(-ndtri(pf(found.value)) - target),
                "missed": np.prod([-ndtri(pf(end)) - target for end in found.interval]) > 0,
                "calls": found.n_calls,
                "over_one_run": found.n_calls / one.n_calls,
                "curve_error": np.abs(rows.beta - truth).max(),
                "curve_missed": 1 - ((rows.beta_low <= truth) & (truth <= rows.beta_high)).mean(),
            }


def main(part: str, count: str = "40", method: str = "auto", *first: str) -> None:
    rows = []
    for row in globals()[part](int(count), method, *map(int, first)):
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    runs = pd.DataFrame(rows)
    groups = pd.concat([runs, runs.assign(case="all")]).groupby("case", sort=False)
    summary = groups.max() if part in ("derivatives", "design") else groups.mean()
    print(summary.assign(runs=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
