"""First passage: importance sampling with a design point for each instant (Au and Beck 2001)."""

from dataclasses import replace

from numpy.random import Generator
from pydantic import Field

from pfbench.errors import Declined
from pfbench.estimators.first_passage import first_passage
from pfbench.estimators.sequences import declared_sequence, vectors
from pfbench.evaluation.evaluator import Evaluator
from pfbench.method import MethodSettings
from pfbench.result import Estimate

REVISION = 1


class Settings(MethodSettings):
    max_calls: int = Field(100_000, ge=1, description="Most model runs")
    target_cov: float = Field(0.05, gt=0, lt=1, description="CoV of the estimate at which to stop")
    sequence: str | list[str] | None = Field(
        None, description="The excitation's variable or variables; by default the only vector"
    )


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    names, note = sequence_names(model, settings.sequence)
    found = first_passage(model, declared_sequence(model.inputs, names), settings.target_cov, rng)
    details = {**found.details, "sequence": names}
    return replace(found, message=f"{note} {found.message}".strip(), details=details)


def sequence_names(model: Evaluator, given: str | list[str] | None) -> tuple[list[str], str]:
    """The names, and a sentence on them if they were not given."""
    if given is not None:
        return [given] if isinstance(given, str) else given, ""
    if len(names := vectors(model.inputs)) > 1:
        raise Declined(
            f"The problem has the vectors {', '.join(names)}. Say which is the excitation in "
            f"time, with the setting sequence, as in sequence={names[0]}."
        )
    if names:
        return names, f"The sequence is {names[0]}, the only vector variable."
    return names, "No sequence is declared and no variable is a vector, so is or ss suits better."
