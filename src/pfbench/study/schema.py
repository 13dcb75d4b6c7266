"""The keys of a study file."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    field_validator,
    model_validator,
)

from pfbench.files.validation import Number, Whole
from pfbench.study.names import one_line

DEFAULT_TOLERANCE = 0.1
CREDIT_KEYS = ("author", "citation", "version")


def _as_line(value: Any) -> Any:
    """A decimal number is refused, since YAML has already turned version 1.10 into 1.1."""
    value = "" if value is None else value
    return one_line(str(value)) if type(value) in (str, int) else value


CreditText = Annotated[
    str,
    Field(max_length=2000),
    BeforeValidator(_as_line, json_schema_input_type=str | int),
]


class Published(BaseModel):
    """What a paper prints for one method on one problem. Ratios are fractions, not per cent."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    table: str = Field(
        description="The table or figure of the paper",
        json_schema_extra={"type": ["string", "number"]},
    )
    pf: float | None = Field(None, ge=0, le=1)
    calls: float | None = Field(None, ge=0)
    cov: float | None = Field(None, ge=0)
    rel_error: float | None = Field(None, ge=0)
    variance: float | None = Field(None, ge=0)
    mse: float | None = Field(None, ge=0)
    pf_median: float | None = Field(None, ge=0, le=1)
    calls_median: float | None = Field(None, ge=0)
    rel_error_median: float | None = Field(None, ge=0)


class Entry(BaseModel):
    """What the entries under `methods` and under `baselines` have in common."""

    model_config = ConfigDict(extra="allow")

    name: str | None = Field(None, description="The label in tables; default: the method's name")
    method: str | None = Field(None, description="A method's name or .py file; default: `name`")
    problems: list[str] | None = Field(None, min_length=1, description="Only these problems")
    per_problem: dict[str, dict[str, Any]] = Field({}, description="Other settings, by problem")
    published: dict[str, Published] = Field({}, description="A paper's figures, by problem")
    settings: dict[str, Any] = Field({}, description="Settings, also those named like a key here")
    grid: dict[str, JsonValue] = Field(
        {}, description="Lists of values, by setting; each combination is a row"
    )

    @field_validator("settings", "grid", mode="before")
    @classmethod
    def _empty_is_absent(cls, value: Any) -> Any:
        return {} if value is None else value


class MethodEntry(Entry):
    """A method to compute, or a `command`. Any other key is one of the method's settings."""

    author: CreditText = Field("", description="Who wrote the method, for a shared archive")
    citation: CreditText = Field("", description="What to cite for it")
    version: CreditText = Field("", description="Its version; quote one such as '1.10'")


class BaselineEntry(Entry):
    """A method whose runs come from an archive. Any other key is one of its settings."""

    archive: str | None = Field(None, description="Which of the study's archives to take it from")


class SuiteEntry(BaseModel):
    """The problems of a suite."""

    model_config = ConfigDict(extra="forbid")

    suite: str = Field(description="classic, harder, generated or solvers")
    dimensions: Any = Field(None, description="Only the problems with so many variables")


class StudySpec(BaseModel):
    """A comparison of methods on problems."""

    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, description="Output goes to results/NAME; default: file's stem")
    description: str = ""
    repetitions: Whole = Field(20, ge=1, le=1_000_000, description="Runs per method and problem")
    seed: Whole = Field(0, ge=0, description="Every run's seed derives from it")
    max_calls: Whole | None = Field(None, ge=1, description="The call budget of every method")
    block_size: Whole = Field(100, ge=1, description="Most runs in one job")
    problems: list[str | dict[str, Any]] = Field(min_length=1)
    methods: list[str | MethodEntry] = Field([], description="The methods to compute")
    baselines: Literal["all"] | list[str | BaselineEntry] = Field(
        [], description="Built-in or shared methods whose rows come from an archive"
    )
    control: str | None = Field(
        None, description="The method that the others are tested against; default: the only own one"
    )
    archive: str | list[str] = Field(
        "default", description="An archive's folder, or several; `default` is pfbench's own"
    )
    instances: Literal["fixed", "rotated", "bent"] = Field(
        "fixed", description="Whether each repetition rotates or bends its problem at random"
    )
    tuning: bool = Field(
        False, description="Run on the seeds and instances for tuning, which no archive holds"
    )
    tolerance: Number = Field(
        DEFAULT_TOLERANCE, gt=0, lt=1, description="Largest relative error of a successful run"
    )
    published_only: dict[str, dict[str, Published]] = Field(
        {}, description="A paper's figures for methods that are not run, by label and problem"
    )
    display_names: dict[str, str] = Field(
        {}, description="Names of methods and problems in figures and LaTeX"
    )
    math: bool = Field(False, description="Whether $...$ in a display name is mathematics")

    @model_validator(mode="after")
    def _has_a_method(self) -> StudySpec:
        if not (self.methods or self.baselines):
            raise ValueError("methods: give at least one method, here or under `baselines`.")
        return self

    @field_validator("archive", mode="before")
    @classmethod
    def _empty_is_default(cls, archive: Any) -> Any:
        return "default" if archive in (None, []) else archive

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise ValueError(f"'{name}' names a folder. Use letters, digits, '_', '.' and '-'.")
        if name and name.lower() == "published":
            raise ValueError("results/published holds the archive. Choose another name.")
        return name
