"""Where no surrogate fits, `auto` hands over to `first_passage`, if the budget allows."""

from dataclasses import replace

from numpy.random import Generator

from pfbench.estimators.first_passage import first_passage, rounded_calls
from pfbench.estimators.sequences import likeliest_sequence
from pfbench.evaluation.evaluator import Evaluator
from pfbench.result import Z_95, Estimate

LEAST_CALLS = 1_500  # one simulation down to a Pf of about 1e-4


def estimate_without_surrogate(
    model: Evaluator, tolerance: float, rng: Generator, obstacle: str
) -> Estimate | None:
    """None if the budget is too small to begin."""
    if model.remaining < LEAST_CALLS:
        return None
    model.failed.stands_in = model.failed.are_failures  # A sampler needs a value to follow.
    found = first_passage(model, likeliest_sequence(model.inputs), tolerance / Z_95, rng)
    return replace(found, message=f"{obstacle} {found.message}")


def remedy(model: Evaluator) -> str:
    """For a budget that is too small to begin."""
    return (
        f"With max_calls of {rounded_calls(model.n_calls + LEAST_CALLS):,} or more, auto would "
        "sample the model itself, as first_passage does. A Pf of 1e-6 takes about 8,000 calls."
    )
