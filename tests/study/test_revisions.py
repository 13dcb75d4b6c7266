"""A built-in method whose numbers move must raise its REVISION, which outdates its archived rows.

After raising it, store the new numbers with `python tests/study/test_revisions.py`. Add `--force`
to store numbers that moved without a new revision, if no archive has that revision's rows.

Another processor rounds differently, and an active-learning method can then choose another point,
after which all its numbers differ. So a run is stored only as far as it is the same under noise far
above rounding and without NumPy's vector instructions, and is compared with a tolerance. Rounding
may still turn an odd run, whereas a change of the method turns most, so a difference counts only if
a second seed shows one too.

One probe stores the points that a surrogate chose, since its Pf hardly depends on them.
"""

import json
import math
import multiprocessing
import os
import sys
from dataclasses import replace
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np
import pytest

import pfbench
from pfbench.method import load_method, method_files
from pfbench.resources import bundled

STORED = Path(__file__).parent / "data" / "revisions.json"
METHODS = {  # One with an environment of its own needs conda, and records its package's version.
    name: path
    for name, path in method_files(bundled("methods")).items()
    if not load_method(path).environment
}
TOLERANCE = 2e-3
NOISE = 1e-9  # relative, on the responses
SEEDS = (1, 2)
# Failure is frequent and the limit states are smooth, so that runs are short.
PROBES = {
    "curved": {"limit_state": "(1.6 - x - 0.1 * y**2) * jitter"},
    "system": {
        "components": {"a": "(1.7 - x) * jitter", "b": "(2 - y + 0.1 * x**2) * jitter"},
        "system": "series",
    },
    "choices": {"limit_state": "(1.7 - x + 0.2 * sin(2 * y)) * jitter"},
}
VARIABLES = {
    "x": {"distribution": "lognormal", "mean": 1, "std": 0.25},
    "y": {"distribution": "normal", "mean": 0, "std": 1},
}
MOST_CHOICES = 3
# With their defaults, rounding decides the first choice: by a long search, or by K-means.
STEADIER = {"ak_is": {"guard": False, "max_iterations": 1}, "fast_ak_mcs": {"clustering": "none"}}
MOST_SURROGATE_CALLS = 60  # which bounds the test's time if a method stops converging


def steps_of(method, probe, seed, noise=0.0):
    """The calls and the estimate at each iteration, and last the outcome."""
    problem = {"variables": VARIABLES, "define": {"jitter": f"1 + {noise} * sin(1000 * (x + y))"}}
    if probe == "choices":
        return rounded(choices_of(method, problem | PROBES[probe], seed))
    learns = defaults_of(method)["max_calls"] <= pfbench.MethodSettings().max_calls
    budget = {"max_calls": MOST_SURROGATE_CALLS} if learns else {}
    result = pfbench.run(method, problem | PROBES[probe], seed, **budget)
    steps = [[row["n_calls"], row["pf"]] for row in result.trace_rows]
    steps.append([result.n_calls, result.pf, *result.interval, result.status == "converged"])
    return rounded(steps)


def rounded(steps):
    return [[None if math.isnan(v) else float(f"{v:.7g}") for v in step] for step in steps]


def choices_of(method, problem, seed):
    """The number and the coordinates of the first calls that a surrogate chose; or none."""
    chosen = []

    def until_enough(model, settings, rng):
        def listener(_):
            calls = np.flatnonzero(np.isfinite(model.predictions))[:MOST_CHOICES]
            chosen[:] = [[call, *model.design_columns()["u"][call]] for call in calls]
            if len(chosen) == MOST_CHOICES:
                raise pfbench.BudgetExhausted

        model._on_iteration = listener
        return method.estimate(model, settings, rng)

    watched = replace(method, estimate=until_enough)
    settings = STEADIER.get(method.name, {})
    pfbench.run(watched, problem, seed, max_calls=MOST_SURROGATE_CALLS, **settings)
    return chosen


def agree(step, other, tolerance):
    step, other = (np.array(one, dtype=float) for one in (step, other))  # None stands for NaN
    return step[0] == other[0] and step == pytest.approx(other, rel=tolerance, nan_ok=True)


def noisy_steps(name, probe, seed, noise):
    return steps_of(load_method(METHODS[name]), probe, seed, noise)


def stable_steps(name, probe, seed, other_processor):
    elsewhere = other_processor.apply(noisy_steps, (name, probe, seed, -NOISE))
    runs = zip(*(noisy_steps(name, probe, seed, n) for n in (0, NOISE)), elsewhere, strict=False)
    stable = takewhile(lambda steps: all(agree(steps[0], s, TOLERANCE / 4) for s in steps), runs)
    return [steps[0] for steps in stable]


def defaults_of(method):
    return method.settings({}).model_dump(mode="json")


def what_moved(method, stored):
    """A description of the first difference from the stored entry, or None."""
    for key, value in defaults_of(method).items():
        if stored["defaults"].get(key, value) != value:
            return f"the default of {key} was {stored['defaults'][key]}, and is {value}"
    for probe, runs in stored["probes"].items():
        for seed, expected in zip(SEEDS, runs, strict=True):
            steps = steps_of(method, probe, seed) if expected else []
            pairs = zip_longest(expected, steps[: len(expected)], fillvalue=[None])
            if not (moved := [pair for pair in pairs if not agree(*pair, TOLERANCE)]):
                break
        else:
            return "on the probe '{}', a step was {}, and is {}".format(probe, *moved[0])
    return None


@pytest.mark.parametrize("name", METHODS)
def test_numbers_move_only_with_a_new_revision(name):
    method, stored = load_method(METHODS[name]), json.loads(STORED.read_text()).get(name, {})
    refresh = "python tests/study/test_revisions.py"
    assert stored.get("revision") == method.revision, f"{name} has a new revision. Run: {refresh}"
    moved = what_moved(method, stored)
    assert not moved, f"{name}: {moved}. Raise its REVISION, and run: {refresh}"
    assert any(map(all, stored["probes"].values())), (
        f"No step of {name} is stable: add a probe that is."
    )
    assert stored["probes"].keys() == PROBES.keys(), f"{name} lacks a probe. Run: {refresh}"
    if not all(stored["probes"]["choices"]):
        assert not steps_of(method, "choices", SEEDS[0]), f"A first choice of {name} is unstable."


@pytest.mark.parametrize("name", ["ak_mcs", "alr"])
def test_another_choice_of_the_next_point_is_noticed(name):
    def by_eff(model, settings, rng):
        return method.estimate(model, settings.model_copy(update={"learning": "eff"}), rng)

    method = load_method(METHODS[name])
    runs = [steps_of(method, "choices", seed) for seed in SEEDS]
    stored = {"defaults": {}, "probes": {"choices": runs}}
    assert not what_moved(method, stored)
    assert "choices" in what_moved(replace(method, estimate=by_eff), stored)


def test_a_change_of_one_per_cent_is_noticed_and_rounding_is_not():
    method = load_method(METHODS["mcs"])
    runs = [steps_of(method, "curved", seed) for seed in SEEDS]
    for factors, noticed in (((1.01, 1.01), True), ((1.000001,) * 2, False), ((1.01, 1), False)):
        scaled = [
            [[calls, pf * factor, *rest] for calls, pf, *rest in steps]
            for steps, factor in zip(runs, factors, strict=True)
        ]
        assert bool(what_moved(method, {"defaults": {}, "probes": {"curved": scaled}})) == noticed
    assert "max_calls" in what_moved(method, {"defaults": {"max_calls": 1}, "probes": {}})


def refresh(force, other_processor):
    before, entries, refused = json.loads(STORED.read_text()), {}, []
    for name, path in METHODS.items():
        method = load_method(path)
        entries[name] = stored = before.get(name, {})
        if stored.get("revision") == method.revision:
            moved = what_moved(method, stored)
            if not moved and stored["probes"].keys() == PROBES.keys():
                continue
            if moved and not force:
                refused.append(f"{name}: {moved}. Raise its REVISION.")
                continue
        probes = {
            p: [stable_steps(name, p, seed, other_processor) for seed in SEEDS] for p in PROBES
        }
        entries[name] = {
            "revision": method.revision,
            "defaults": defaults_of(method),
            "probes": probes,
        }
        counts = {probe: list(map(len, runs)) for probe, runs in probes.items()}
        print(f"{name}: revision {method.revision}; stable steps: {counts}")
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return "\n".join(refused) or 0


if __name__ == "__main__":
    # Besides rounding, these instructions change the order that np.argpartition returns.
    extensions = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    os.environ["NPY_DISABLE_CPU_FEATURES"] = " ".join(extensions)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        sys.exit(refresh(sys.argv[1:] == ["--force"], pool))
