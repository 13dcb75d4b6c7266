"""The keys of a problem."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from pfbench.assessment.verdict import checked_target
from pfbench.errors import InputError
from pfbench.files.validation import Number, suggest
from pfbench.models.command_spec import CommandSpec
from pfbench.models.python_spec import PythonSpec
from pfbench.problems.evidence import EvidenceSpecs
from pfbench.problems.input_schema import (
    Constant,
    Copulas,
    Correlation,
    Formula,
    Name,
    Strict,
    Text,
    VariableEntry,
)
from pfbench.problems.tags import as_tags

MAX_COMPONENTS = 1000
MAX_CHECKS = 100


def _usable_as_file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .,+()=-]{0,99}", name):
        raise ValueError(
            "a name has at most 100 letters, digits, spaces or _ - + . , = ( ), "
            "and begins with a letter or digit."
        )
    return name


def _usable_for_a_check(name: str) -> str:
    if not re.fullmatch(r"\w[\w +-]{0,59}", name):
        raise ValueError("a check's name has at most 60 letters, digits, spaces or _ - +.")
    return name


def _usable_as_target(beta: float) -> float:
    try:
        return checked_target(beta)
    except InputError as fault:
        raise ValueError(str(fault)) from None


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):  # as in units: [kN, m]
        return ", ".join(map(str, value))
    return value.isoformat() if isinstance(value, datetime.date) else value


def _power_of_two(count: int) -> int:
    if count.bit_count() != 1:
        raise ValueError(f"should be a power of 2, such as {2 ** count.bit_length()}.")
    return count


def _model_kind(value: Any) -> str | None:
    if isinstance(value, Mapping):
        is_command = "python" not in value and suggest("command", map(str, value))
        return "<CommandSpec>" if is_command else "<PythonSpec>"
    return "<manual>" if value == "manual" else None


ModelSpec = Annotated[
    Annotated[PythonSpec, Tag("<PythonSpec>")]
    | Annotated[CommandSpec, Tag("<CommandSpec>")]
    | Annotated[Literal["manual"], Tag("<manual>")],
    Discriminator(
        _model_kind,
        custom_error_type="model_kind",
        custom_error_message="should be {python: FILE.py:FUNCTION}, {command: ...} or manual",
    ),
]
Components = Annotated[
    Annotated[
        dict[Name, Formula], Field(min_length=1, max_length=MAX_COMPONENTS), Tag("<formulas>")
    ]
    | Annotated[list[Name], Field(min_length=1, max_length=MAX_COMPONENTS), Tag("<names>")],
    Discriminator(lambda value: "<names>" if isinstance(value, list | tuple) else "<formulas>"),
]


class Recipe(Strict):
    """How `pfbench reference` computes the probability."""

    along: str | None = Field(
        None, description="The variable that lines follow; by default, towards the design point"
    )
    lines: Annotated[int, AfterValidator(_power_of_two)] = Field(
        2**14, ge=64, le=2**30, description="How many; a power of 2"
    )
    step: float = Field(0.25, ge=1e-4, le=2, description="Between the points tried on a line")
    spread: float = Field(1.0, ge=0.1, le=10, description="The std of the lines' positions")


class Reference(Strict):
    """A trusted failure probability. Methods never see it."""

    pf: Number = Field(ge=0, le=1)
    cov: Number = Field(0.0, ge=0, description="Its standard error, as a fraction of it")
    source: str = Field("", description="How it was obtained")
    recipe: Recipe | None = None


class CheckSpec(Strict):
    """A limit state or a system, with the reliability index that it must reach."""

    description: str = Field("", description="What is checked")
    limit_state: Formula | None = Field(None, description="An expression; failure is g <= 0")
    components: Components | None = Field(
        None, description="An expression for each component, or the names of a model's outputs"
    )
    system: Text | None = Field(None, description="series, parallel, or as in min(g1, max(g2, g3))")
    target_beta: Annotated[Number, AfterValidator(_usable_as_target)] = Field(
        description="The least reliability index that is allowed"
    )

    @property
    def component_formulas(self) -> dict[str, str]:
        given = self.components or {}
        return given if isinstance(given, dict) else {name: name for name in given}

    @model_validator(mode="before")
    @classmethod
    def _has_a_target(cls, data: Any) -> Any:
        if isinstance(data, str):
            raise ValueError(
                f"this check has no target. Write {{limit_state: {data}, target_beta: 3.8}}, "
                "with the reliability index that it must reach."
            )
        # An unknown key may be the target misspelt, and its own message says that better.
        is_spelt_well = isinstance(data, Mapping) and data.keys() <= cls.model_fields.keys()
        if is_spelt_well and data.get("target_beta") is None:
            raise ValueError(
                "this check has no target. Add target_beta, the reliability index that it must "
                "reach, such as 3.8."
            )
        return data

    @model_validator(mode="after")
    def _one_way_to_respond(self) -> Self:
        if self.limit_state is not None and self.components:
            raise ValueError("give limit_state or components, not both.")
        if self.limit_state is None and not self.components:
            raise ValueError("give limit_state, or components and system.")
        if len(self.component_formulas) < len(self.components or ()):
            raise ValueError("a name is repeated under components. Remove one.")
        return self


NoteText = Annotated[
    str, BeforeValidator(_as_text), WithJsonSchema({"type": ["string", "number", "null"]})
]


class Note(Strict):
    """The head of a calculation note. None of it changes a result."""

    project: NoteText = Field("", description="The project or the structure")
    author: NoteText = Field("", description="Who made the calculation")
    checker: NoteText = Field("", description="Who checks it")
    date: NoteText = Field("", description="The date of this revision")
    revision: NoteText = Field("", description="Such as A or 2")
    units: NoteText = Field("", description="Those of the numbers, such as kN and m")
    reference_period: NoteText = Field("", description="The time that Pf is for, such as 50 years")

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}


class ProblemSpec(Strict):
    """A reliability problem. Failure is a response of 0 or less."""

    name: Annotated[str, AfterValidator(_usable_as_file_name)] | None = Field(
        None, description="By default the file's stem"
    )
    description: str = Field("", description="What it is; `pfbench list` shows the first line")
    source: str = Field("", description="Where its definition comes from")
    corrections: str = Field("", description="How it departs from that source")
    tags: Annotated[list[str], BeforeValidator(as_tags, json_schema_input_type=list[str] | str)] = (
        Field([], description="Its classes, such as rare or system, by which a study selects")
    )
    base: str | None = Field(None, description="A problem that gives every key not given here")
    variables: dict[Name, VariableEntry] = Field({}, description="The random variables, by name")
    parameters: dict[Name, Constant] = Field({}, description="Numbers, lists or matrices")
    define: dict[Name, Formula] = Field({}, description="Intermediate quantities, in order")
    limit_state: Formula | None = Field(None, description="An expression; failure is g <= 0")
    components: Components | None = Field(
        None, description="An expression for each component, or the names of a model's components"
    )
    system: Text | None = Field(None, description="series, parallel, or as in min(g1, max(g2, g3))")
    checks: dict[Annotated[Text, AfterValidator(_usable_for_a_check)], CheckSpec] = Field(
        {}, max_length=MAX_CHECKS, description="Limit states with targets, in place of limit_state"
    )
    evidence: EvidenceSpecs = Field([], description="What has been seen; Pf is updated by it")
    model: ModelSpec | None = None
    correlation: Correlation = Field(
        [], description="[first, second, Pearson's correlation] for each pair, or a matrix"
    )
    copula: Copulas = Field([], description="A copula that joins some variables, or a list of them")
    noise: Literal["numerical"] | None = Field(
        None, description="Says that scatter in the response is the solver's error, and no risk"
    )
    reference: Reference | None = None
    note: Note | None = Field(None, description="What heads the calculation note")

    @model_validator(mode="before")
    @classmethod
    def _shorthands(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        # A heading whose entries are all commented out is as good as none.
        data = {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        for key in (key for key in Note.model_fields if key in data):
            raise ValueError(f"{key} belongs under note, as in note: {{{key}: ...}}.")
        if "target_beta" in data:
            raise ValueError("target_beta belongs to a check under checks, or to --target-beta.")
        if callable(data.get("limit_state")) and "model" not in data:
            data["model"] = data.pop("limit_state")
        if callable(data.get("model")):
            data["model"] = {"python": data["model"]}
        return data

    @model_validator(mode="after")
    def _one_way_to_respond(self) -> Self:
        has_outputs = isinstance(self.model, CommandSpec) or getattr(self.model, "outputs", None)
        if self.checks:
            return self._with_checks_alone(bool(has_outputs))
        has_formulas = self.limit_state is not None or isinstance(self.components, dict)
        if self.limit_state is not None and self.components:
            raise ValueError("give limit_state or components, not both.")
        if not has_formulas and self.model is None:
            raise ValueError("give limit_state, components with their expressions, or model.")
        if has_formulas and self.model is not None and not has_outputs:
            raise ValueError(
                "this model gives the response itself. Remove limit_state, list only the names "
                "under components, or name a function's results under model.outputs."
            )
        return self

    def _with_checks_alone(self, has_outputs: bool) -> Self:
        if self.model == "manual":
            raise ValueError(
                "checks need a model that pfbench can call. For a model that is run by hand, "
                "write a problem for each check."
            )
        names_results = self.model and not has_outputs and isinstance(self.components, list)
        for key in ("limit_state", "system", *([] if names_results else ["components"])):
            if getattr(self, key) is not None:
                raise ValueError(f"give checks or {key}, not both. Move {key} into a check.")
        if self.reference:
            raise ValueError("a reference is one probability, and checks have one each. Remove it.")
        if self.model and not has_outputs and not self.components:
            for name, check in self.checks.items():
                if isinstance(check.components, list):
                    raise ValueError(
                        f"checks.{name} lists results of the function. Name all that it returns "
                        "under model.outputs, in order."
                    )
        return self
