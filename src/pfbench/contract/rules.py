"""What the runner, the log and the reports rely on. A method that breaks one of these fails."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.contract.contestant import (
    PF_PLANE,
    Breach,
    Contestant,
    Counted,
    Doubt,
    NotApplicable,
    assert_right,
    assert_right_or_flagged,
    costly,
    outcome,
    plane,
    problem,
    require,
    summary,
)
from pfbench.errors import InputError, ModelError
from pfbench.result import Result

# Arguments of pfbench.run, and the key of a study's entry that is its label.
_RESERVED = {"method", "problem", "seed", "log", "known", "threads", "name"}
_SEEDING = "Take all randomness from rng, or in a command from the seed."


class _Interrupt(KeyboardInterrupt):
    """Stands for Ctrl-C, and can be told from a real one."""


def _is_confidently_wrong(result: Result) -> bool:
    """On the plane, and so far off that a small sample is no excuse. Less is only a doubt."""
    allowed = max(4 * result.cov, 0.25) if math.isfinite(result.cov) else math.log(2)
    return result.status == "converged" and abs(math.log(result.pf / PF_PLANE)) > allowed


def the_result_is_right_and_whole(contestant: Contestant) -> None:
    result, points = contestant.on_the_plane
    found = f"On a plane with Pf = {PF_PLANE:.4g}, the run gave {summary(result)}."
    require(result.status != "declined", f"{found} So nothing can be checked. {result.message}")
    require(points, f"{found} It must evaluate the model; is max_calls below its first batch?")
    require(result.status != "error", f"{found} {result.message}")
    require(not _is_confidently_wrong(result), f"{found} Failure is g <= 0.")
    has_failures = (plane(*np.transpose(points)) <= 0).any()
    require(result.pf != 0 or not has_failures, f"{found} Yet some of its points had g <= 0.")
    if result.status == "converged":
        low, high = result.interval
        require(low <= result.pf <= high, f"{found} Its interval, {low:g} to {high:g}, omits that.")
    calls = [row["n_calls"] for row in result.trace_rows] + [result.n_calls]
    steps = [row["iteration"] for row in result.trace_rows]
    in_order = calls == sorted(calls) and steps == list(range(len(steps)))
    require(in_order, "It records its own iteration or n_calls. Leave these to the run.")
    assert_right(result, PF_PLANE, Doubt)
    require(steps, "It records no estimate, so a run that meets its budget has none.", Doubt)


def every_call_is_counted(contestant: Contestant) -> None:
    result, points = contestant.on_the_plane
    fault = f"The model had {len(points)} calls, of which {result.n_calls} were counted."
    require(result.n_calls == result.n_component_calls == len(points), fault)
    counts: dict[str | None, int] = {"a": 0, "b": 0, None: 0}

    def model(x: Array, y: Array, component: str | None) -> Any:
        counts[component] += len(x)
        responses = {"a": plane(x, y), "b": plane(-x, y - 1)}
        return responses[component] if component else responses

    system = problem(model=model, components=["a", "b"], system="series")
    result = contestant.run(system, max_calls=30)
    fault = f"A system had the calls {counts}, of which {result.n_calls} were counted."
    require(result.n_calls == sum(counts.values()) <= 30, fault)
    require(result.n_component_calls == result.n_calls + counts[None], fault)


def a_surrogate_keeps_its_design(contestant: Contestant) -> None:
    result, points = contestant.on_the_plane
    if result.surrogate is None:
        raise NotApplicable("It returns no surrogate.")
    is_safe = np.asarray(result.surrogate(np.array([[0.0, 0.0], [2.0, 1.5]]))) > 0
    require(is_safe.tolist() == [True, False], "Its surrogate misplaces the failure domain.", Doubt)
    kept = [tuple(x) for x in result.design_columns.get("x", ())]
    require(kept == points, "Its design lacks points. Call model.keep_design() first.", Doubt)
    require(len(set(points)) == len(points), "It pays for a point twice.", Doubt)


def the_seed_alone_decides_a_run(contestant: Contestant) -> None:
    (usual, points), model = contestant.on_the_plane, Counted()
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(1)
    np.random.seed(1)  # noqa: NPY002
    try:
        again = contestant.run(model)
        is_untouched = np.random.random() == np.random.RandomState(1).random()  # noqa: NPY002
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
    require(model.points == points, f"Two runs with one seed evaluate other points. {_SEEDING}")
    require(outcome(again) == outcome(usual), f"Two runs with one seed end apart. {_SEEDING}")
    require(is_untouched, "It changes NumPy's global generator, which a model may use.", Doubt)


def another_seed_gives_another_run(contestant: Contestant) -> None:
    (usual, points), seen = contestant.on_the_plane, Counted()
    if not usual.cov > 0:
        raise NotApplicable("It states no CoV, and so may use no random numbers.")

    def model(x: Array, y: Array) -> Array:
        start, responses = len(seen.points), seen(x, y)
        if seen.points[start:] != points[start : len(seen.points)]:
            raise _Interrupt
        return responses

    with suppress(_Interrupt):
        differs = outcome(contestant.run(model, seed=1)) != outcome(usual)
        require(differs, f"Two seeds give one run, so repetitions tell nothing. {_SEEDING}", Doubt)


def a_budget_only_ends_a_run(contestant: Contestant) -> None:
    (whole, points), results = contestant.on_the_plane, []
    for budget in sorted({1, 2, 5, whole.n_calls // 2, whole.n_calls - 1} - {0}):
        if budget >= whole.n_calls:
            continue
        model = Counted()
        results.append(contestant.run(model, max_calls=budget))
        is_kept = results[-1].n_calls == len(model.points) <= budget
        require(is_kept, f"With max_calls={budget}, the model had {len(model.points)} calls.")
        require(
            set(model.points) <= set(points),
            f"max_calls={budget} changes the first steps, so a larger budget cannot reuse them. "
            "Let it decide only when to stop.",
        )
        require(
            not _is_confidently_wrong(results[-1]),
            f"With max_calls={budget}, where Pf is {PF_PLANE:.4g}, the run gave "
            f"{summary(results[-1])}. Return the status budget when the calls run out.",
        )
    for result in results:
        assert_right_or_flagged(result, PF_PLANE, Doubt)


def an_error_of_the_model_ends_the_run(contestant: Contestant) -> None:
    last = contestant.on_the_plane[1][-1]

    def failing_with(fault: float) -> Callable[[Array, Array], Array]:
        return lambda x, y: np.where((x == last[0]) & (y == last[1]), fault, plane(x, y))

    models = [
        (failing_with(fault), f"'x': {last[0]}, 'y': {last[1]}") for fault in (np.nan, np.inf)
    ]
    for model, words in [*models, (lambda x, y: np.ones((len(x), 3)), "shape")]:
        try:
            result = contestant.run(model)
        except ModelError as error:
            require(words in str(error), f"It rewords the model's error as: {error}")
        else:
            raise Breach(f"A run whose model fails gave {summary(result)}. Let ModelError out.")


def an_interrupted_run_resumes(contestant: Contestant) -> None:
    paid, interrupt_at = 0, -1

    def model(x: float, y: float) -> float:
        nonlocal paid, interrupt_at
        if paid == interrupt_at:
            interrupt_at = -1
            raise _Interrupt
        paid += 1
        return plane(x, y)

    logged, few_calls = costly(model), contestant.few_calls
    with TemporaryDirectory() as folder:
        unbroken = contestant.run(logged, log=Path(folder, "unbroken"), **few_calls)
        if not paid:
            raise NotApplicable("Its first batch is too large to log. Give it smaller settings.")
        price, paid, interrupt_at = paid, 0, paid // 2
        with suppress(_Interrupt):
            contestant.run(logged, log=Path(folder, "broken"), **few_calls)
            raise Breach("It goes on after Ctrl-C. Let KeyboardInterrupt out.")
        resumed = contestant.run(logged, log=Path(folder, "broken"), **few_calls)
    require(outcome(resumed) == outcome(unbroken), f"A resumed run ends otherwise. {_SEEDING}")
    require(paid == price, f"With an interruption, it paid for {paid} calls in place of {price}.")


def settings_are_described_and_closed(contestant: Contestant) -> None:
    method = contestant.method
    taken = sorted(_RESERVED.intersection(dict(method.settings(contestant.settings))))
    require(not taken, f"These names are pfbench's, and cannot be settings: {', '.join(taken)}.")
    wrong_settings = ({"max_call": 5}, {"max_calls": 0})
    for wrong in wrong_settings:
        with suppress(InputError):
            method.settings(contestant.settings | wrong)
            raise Doubt(f"It accepts the setting {wrong}.")
    fields = method.settings_type.model_fields
    bare = [name for name, field in fields.items() if len(field.description or "") <= 8]
    require(not bare, f"These settings need a description: {', '.join(bare)}.", Doubt)


# The first makes the run that the others are compared with.
RULES = (
    the_result_is_right_and_whole,
    every_call_is_counted,
    a_surrogate_keeps_its_design,
    the_seed_alone_decides_a_run,
    another_seed_gives_another_run,
    a_budget_only_ends_a_run,
    an_error_of_the_model_ends_the_run,
    an_interrupted_run_resumes,
    settings_are_described_and_closed,
)
