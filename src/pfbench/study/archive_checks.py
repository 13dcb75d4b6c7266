"""What an archive's file must hold. It may come from a stranger, so nothing in it is assumed."""

from __future__ import annotations

import json
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from pfbench.study.run_tables import SCHEMAS
from pfbench.study.schema import CreditText, Published

_SAME_IN_A_CASE = (
    *("method", "problem", "algorithm", "settings"),
    *("origin", "revision", "outdated", "instances"),
)
RUN_COLUMNS = pa.schema(field for field in SCHEMAS["runs"] if field.name not in _SAME_IN_A_CASE)
# Seven digits of a provisional estimate are plenty, and traces are most of the archive's size.
TRACE_TYPES = {"iteration": pa.int32(), "n_calls": pa.int64(), "pf": pa.float32()}
_ROWS = pa.schema([*RUN_COLUMNS, *((f"trace_{n}", pa.list_(t)) for n, t in TRACE_TYPES.items())])
_STATUSES = ("converged", "budget", "no_failure_found", "declined")
_LONGEST_MESSAGE = 10_000  # characters; the csv module refuses a cell of 131,072


def _visible(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("should be one line of visible text")
    return text


_Name = Annotated[str, AfterValidator(_visible)]
_Count = Annotated[int, Field(ge=0, le=2**53)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True)


class _Reference(_Strict):
    pf: float = Field(ge=0, le=1)
    cov: float | None
    source: str | None = None


class _Definition(_Strict):
    fingerprint: _Name
    first_seed: _Count
    reference: _Reference | None
    description: str | None
    dimension: _Count
    tags: list[_Name] = []
    components: list[str] = []


class _Credit(_Strict):
    author: CreditText
    citation: CreditText
    version: CreditText
    code_hash: str = Field(pattern=r"^[0-9a-f]{64}$")


class _Settings(_Strict):
    max_calls: int = Field(ge=1)


class _Case(_Strict):
    algorithm: _Name
    revision: Annotated[int, Field(ge=-(2**53), le=2**53)] | None
    settings: _Settings
    changed_settings: dict[_Name, Any]
    instances: Literal["fixed", "rotated", "bent"]
    problem: _Name
    definition: _Definition
    study_seed: int
    studies: dict[str, dict[_Name, Published | None]]
    credit: _Credit | None = None


class _Details(_Strict):
    calls_per_component: dict[str, float] = {}


class _Versions(_Strict):
    """Any mapping."""


class _AtBudgets(_Strict):
    model_config = ConfigDict(extra="forbid")

    budget: list[_Count] = []
    status: list[Literal["converged", "budget", "no_failure_found", "declined", "error"]] = []
    n_calls: list[_Count | None] = []
    n_component_calls: list[_Count | None] = []
    n_iterations: list[_Count | None] = []
    pf: list[float | None] = []
    cov: list[float | None] = []
    pf_low: list[float | None] = []
    pf_high: list[float | None] = []
    seconds: list[float | None] = []

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if any(len(getattr(self, n)) != len(self.budget) for n in {"pf", *self.model_fields_set}):
            raise ValueError("its lists differ in length")
        return self


_Model = TypeVar("_Model", bound=BaseModel)


def _parsed(model: type[_Model], text: str, column: str) -> _Model:
    try:
        return model.model_validate_json(text)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise ValueError(f"{'.'.join(map(str, (column, *error['loc'])))}: {error['msg']}") from None


def kept_details(text: str) -> str:
    """What the archive keeps of a run's details. An own method may use a key in its own way."""
    try:
        _Details.model_validate_json(text)
    except ValidationError:
        return "{}"
    return json.dumps({k: v for k, v in json.loads(text).items() if k in _Details.model_fields})


def checked_rows(table: pa.Table) -> pa.Table:
    """The columns of `ArchivedCase.rows` and no others. Raises ValueError where they are wrong."""
    rows = table.select(_ROWS.names).cast(_ROWS)
    rows.validate(full=True)
    traces = [f"trace_{name}" for name in TRACE_TYPES]
    for name in ("seed", "repetition", "status", "n_calls", "details", "versions", *traces):
        if rows[name].null_count:
            raise ValueError(f"a run lacks its {name}")
    if not set(pc.unique(rows["status"]).to_pylist()) <= set(_STATUSES):
        raise ValueError(f"a run's status is none of {', '.join(_STATUSES)}")
    for name in ("n_calls", "n_component_calls"):
        if (pc.min(rows[name]).as_py() or 0) < 0:
            raise ValueError(f"a run's {name} is negative")
    lengths = [pc.list_value_length(rows[name]) for name in traces]
    if any(each != lengths[0] for each in lengths) or pc.list_flatten(rows[traces[1]]).null_count:
        raise ValueError("a trace has gaps")
    for name, model in (("details", _Details), ("versions", _Versions), ("at_budgets", _AtBudgets)):
        for text in pc.unique(rows[name]).drop_null().to_pylist():
            _parsed(model, text, name)
    messages = pc.utf8_slice_codeunits(rows["message"].fill_null(""), 0, _LONGEST_MESSAGE)
    return rows.set_column(_ROWS.get_field_index("message"), "message", messages)


def checked_case(text: str, rows: pa.Table, name: str) -> dict[str, Any]:
    """The other fields of `ArchivedCase`, for these rows of the file of the method `name`."""
    case = _parsed(_Case, text, "case")
    repetitions = np.arange(len(rows))
    for column, first in (("repetition", 0), ("seed", case.definition.first_seed)):
        if not np.array_equal(rows[column].to_numpy(), first + repetitions):
            raise ValueError(f"the runs on {case.problem} lack a {column}, or are out of order")
    fields = {key: value for key, value in json.loads(text).items() if key in _Case.model_fields}
    if case.credit:  # Its name is its file's, so that renaming the file resolves a clash.
        return fields | {"algorithm": name, "credit": case.credit.model_dump()}
    if case.algorithm != name or case.revision is None:
        raise ValueError(f"it holds runs of {case.algorithm}, revision {case.revision}")
    return fields
