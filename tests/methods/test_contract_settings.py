"""Every setting of every method changes a run, and every method runs on the catalogue."""

from functools import cache
from itertools import cycle
from typing import Literal, get_args, get_origin

import pytest
from contract_support import METHODS, fields, problem, run, small_settings

import pfbench
from pfbench.method import load_method
from pfbench.problems.catalogue import problem_files
from pfbench.resources import bundled

# The first is enough for most settings; the others are run only for those that it leaves idle.
PROBLEMS = [
    {"limit_state": "exp(0.3 * (2.4 - x - 0.2 * y**2)) - 1 + 0.05 * sin(2 * y)"},
    {
        "variables": {
            "x": {"distribution": "lognormal", "mean": 1, "std": 0.5},
            "y": {"distribution": "gumbel", "mean": 0, "std": 1},
        },
        "components": {"a": "4 - x - sin(2 * y)", "b": "5 - y - cos(3 * x)"},
        "system": "series",
    },
]
# Settings that act only beside these others.
COMPANIONS = {
    "bounds_tolerance": {"stopping": "bounds"},
    "max_candidates": {"target_cov": 0.01},
    "update_size": {"target_cov": 0.05},
    "screening": {"n_samples": 20_000, "n_candidates": 20_000},
    "max_samples": {"target_cov": 0.05},
    "learning": {"surrogate": "bootstrap_pce"},
    "n_bootstrap": {"surrogate": "bootstrap_pce"},
    "batch": {"batch_size": 3},
    "regressor": {"surrogate": "sklearn", "n_bootstrap": 5, "max_calls": 11},
    "regressor_settings": {"surrogate": "sklearn", "n_bootstrap": 5, "max_calls": 11},
}
# Other values for the settings that are neither numbers nor choices.
OTHER_VALUES = {
    "initial_ranges": [{"x": (0.5, 1.5)}],
    "max_design": [30],
    "regressor": ["Ridge"],
    "sequence": [["x", "y"]],
    "tuning": [{"warps": False}],
    "regressor_settings": [{"alpha": 0.1}],
}

# The contract tests the first. The others act only with a user's learning function, or a target.
ELSEWHERE = ("max_calls", "learning_settings", "stop_at_verdict")


class Differs(BaseException):
    """Ends a run at its first iteration that is not the usual one."""


def options(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if annotation is bool:
        return [True, False]
    return [option for part in get_args(annotation) for option in options(part)]


def other_numbers(method, name, usual):
    """Valid values well to either side of the usual one."""
    whole = int in (fields(method)[name].annotation, *get_args(fields(method)[name].annotation))
    guesses = [usual * f for f in (0.5, 2, 0.1, 10, 0.01)] if usual else [7, 20, 0.01, 1]
    for guess in dict.fromkeys(int(guess) if whole else guess for guess in guesses):
        try:
            load_method(method).settings({name: guess})
        except pfbench.InputError:
            continue
        yield guess


def whole_outcome(result):
    return repr((result.pf, result.cov, result.status, result.n_calls, result.details))


@cache
def usual_run(method, index, settings):
    return run(method, problem(**PROBLEMS[index]), **dict(settings))


def changes_a_run(method, name, values):
    beside = {key: v for key, v in COMPANIONS.get(name, {}).items() if key in fields(method)}
    for index, keys in enumerate(PROBLEMS):
        usual = usual_run(method, index, tuple(beside.items()))

        def compare(row, usual=usual):
            if repr([row]) != repr(usual.trace_rows[row["iteration"] :][:1]):
                raise Differs

        for value in values:
            try:
                result = run(
                    method, problem(**keys), on_iteration=compare, **beside, **{name: value}
                )
            except Differs:
                return True
            if whole_outcome(result) != whole_outcome(usual):
                return True
    return False


@pytest.mark.parametrize(
    ("method", "name"),
    [(method, name) for method in METHODS for name in fields(method) if name not in ELSEWHERE],
)
def test_the_setting_has_an_effect(method, name):
    field = fields(method)[name]
    usual = small_settings(method).get(name, field.default)
    choices = [option for option in options(field.annotation) if option != usual]
    if choices and name not in OTHER_VALUES:
        idle = [choice for choice in choices if not changes_a_run(method, name, [choice])]
        # Where the default is to choose, one option is the one chosen.
        assert len(idle) <= (usual is None), f"no effect: {idle}"
    else:
        values = OTHER_VALUES.get(name) or list(other_numbers(method, name, usual))
        assert changes_a_run(method, name, values)


# How often another package is wrong is for a study to show.
OURS = [method for method in METHODS if not load_method(method).requires]


def formula_problems():
    files = problem_files(bundled("problems").parent)
    return [name for name, path in files.items() if "\nmodel:" not in path.read_text("utf-8")]


@pytest.mark.parametrize(("name", "method"), list(zip(formula_problems(), cycle(OURS))))
def test_a_short_run_on_the_catalogue_is_never_confidently_wrong(name, method):
    """Methods take turns: every pair would be a study."""
    listed = pfbench.load_problem(name)
    budget = 20_000 if small_settings(method)["max_calls"] > 1000 else 25
    result = run(method, listed, max_calls=budget)
    assert result.n_calls <= budget
    if result.status == "converged":
        assert result.interval[0] / 2 <= listed.reference.pf <= result.interval[1] * 2
