"""The keys that describe a problem's inputs: variables, constants and dependence."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from pfbench.files.text import composed
from pfbench.files.validation import Number, Whole, suggest, suggest_term
from pfbench.files.yaml_files import DoubtfulList
from pfbench.inputs.distributions import RECORD_KEYS

MAX_DIMENSION = 10_000
_KINDS = ("pearson", "spearman", "gaussian")
_FAMILIES = ("clayton", "gumbel", "frank", "student")
_MATRIX_EXAMPLE = "{variables: [R, S], matrix: [[1, 0.3], [0.3, 1]]}"


def _usable_in_expressions(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        garbled = "" if name.isascii() else " If it looks garbled, save the file as UTF-8."
        raise ValueError(f"a name has letters, digits and _, and begins with no digit.{garbled}")
    return name


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _as_list(value: Any) -> Any:
    """Arrays and data frames, from Python."""
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    return value.tolist() if getattr(value, "ndim", 0) else value


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    if len({len(row) for row in rows}) > 1:
        raise ValueError("the rows of a matrix must be equally long.")
    return rows


def _kind_of_value(value: Any) -> str:
    if _is_list(value):
        rows = _as_list(value)
        return "<matrix>" if rows and _is_list(rows[0]) else "<list>"
    is_text = isinstance(value, str) and not re.fullmatch(
        r"[-+]?[\d.,_' ]+([eE][-+]?\d+)?", value.strip()
    )
    return "<text>" if is_text or isinstance(value, os.PathLike) else "<number>"


def _kind_of_constant(value: Any) -> str:
    """Whole numbers stay whole, because a Python model may count with them."""
    if _is_list(value):
        return _kind_of_value(value)
    return "<whole>" if type(value) is int and abs(value) < 2**53 else "<number>"


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else _as_list(value)


def _keeping_doubts(value: Any, validate: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, DoubtfulList) else validate(_as_list(value))


def _as_markers(value: Any) -> Any:
    """One or several, as text. Null and NaN always count as missing."""
    markers = _as_list(value) if _is_list(value) else [value]
    return [
        str(one) if isinstance(one, numbers.Real) else one for one in markers if one is not None
    ]


Text = Annotated[str, AfterValidator(composed)]
Name = Annotated[Text, AfterValidator(_usable_in_expressions)]
Formula = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
Numbers = Annotated[
    list[Number], Field(min_length=1, max_length=MAX_DIMENSION), BeforeValidator(_as_list)
]
Rows = Annotated[list[Numbers], Field(min_length=1), BeforeValidator(_as_list)]
Matrix = Annotated[Rows, AfterValidator(_rectangular)]
FileName = Annotated[str, BeforeValidator(_path_as_text), Tag("<text>")]
Constant = Annotated[
    Annotated[int, Tag("<whole>")]
    | Annotated[Number, Tag("<number>")]
    | Annotated[Numbers, Tag("<list>")]
    | Annotated[Matrix, Tag("<matrix>")],
    Discriminator(_kind_of_constant),
    WithJsonSchema({"type": ["number", "array"], "items": {"type": ["number", "array"]}}),
]
# A distribution's parameter: a number, one for each element, or an expression.
Quantity = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Numbers, Tag("<list>")]
    | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: "<list>" if _is_list(value) else _kind_of_value(value)),
    WithJsonSchema({"type": ["number", "array", "string"], "items": {"type": "number"}}),
]
Observations = Annotated[
    FileName | Annotated[list[Any], WrapValidator(_keeping_doubts), Tag("<list>")],
    Discriminator(lambda value: "<list>" if _is_list(value) else "<text>"),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": ["number", "string", "null"]}}),
]
Markers = Annotated[
    list[str],
    BeforeValidator(_as_markers),
    WithJsonSchema(
        {"type": ["number", "string", "array"], "items": {"type": ["number", "string", "null"]}}
    ),
]
ColumnName = Annotated[int, Field(ge=1, strict=True)] | Text
MatrixEntry = Annotated[
    FileName | Annotated[Rows, Tag("<matrix>")],
    Discriminator(lambda value: "<matrix>" if _is_list(value) else "<text>"),
]
Kind = Annotated[Literal["pearson", "spearman", "gaussian"], BeforeValidator(_lower_case)]


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class Grid(Strict):
    """Evenly spaced points, with both ends."""

    start: Number
    stop: Number
    count: Whole = Field(ge=2, le=MAX_DIMENSION)


class FieldSpec(Strict):
    """Makes the variable a vector: a random field or process, with an element for each point."""

    points: Annotated[
        Annotated[Text, Tag("<text>")]
        | Annotated[Numbers, Tag("<list>")]
        | Annotated[Matrix, Tag("<matrix>")]
        | Annotated[Grid, Tag("<Grid>")],
        Discriminator(
            lambda value: (
                "<Grid>"
                if isinstance(value, Mapping | Grid)
                else _kind_of_value(value)
                if _is_list(value)
                else "<text>"
            )
        ),
    ] = Field(description="A parameter's name, positions, rows of coordinates, or a grid")
    correlation: Annotated[
        Literal["exponential", "gaussian", "matern32", "matern52"], BeforeValidator(_lower_case)
    ]
    length: Quantity = Field(description="The correlation length, or one for each axis")
    kind: Kind | None = Field(None, description="Which correlation follows the model")
    variance: Number | None = Field(None, gt=0, le=1, description="The share of it to keep")
    terms: Whole | None = Field(None, ge=1, description="How many to keep, in place of variance")

    @model_validator(mode="before")
    @classmethod
    def _no_other_model(cls, data: Any) -> Any:
        model = str(data.get("correlation")).lower() if isinstance(data, Mapping) else ""
        if re.fullmatch(r"squared?[ _-]?exp\w*|rbf", model):
            raise ValueError(
                "exp(-(d / length)^2) is called gaussian. Write correlation: gaussian."
            )
        return data

    @model_validator(mode="after")
    def _one_truncation(self) -> Self:
        if self.variance and self.terms:
            raise ValueError("give variance or terms, not both.")
        return self


class VariableSpec(Strict):
    """A random variable. Its other keys are the parameters of its distribution."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Quantity] = Field(init=False)

    distribution: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        description="normal, lognormal, gumbel, gumbel_min, gev, frechet, uniform, triangular, "
        "weibull, rayleigh, exponential, gamma, beta, histogram, discrete, bernoulli, binomial, "
        "poisson, seed, constant, or a continuous distribution of scipy.stats"
    )
    mean: Quantity | None = Field(None, description="Of the variable itself, never its logarithm")
    std: Quantity | None = Field(None, description="The standard deviation")
    cov: Quantity | None = Field(None, description="std / |mean|, in place of std")
    median: Quantity | None = Field(None, description="In place of mean")
    characteristic: Quantity | None = Field(None, description="With fractile, in place of mean")
    fractile: Quantity | None = Field(None, description="P(X <= the characteristic value)")
    lower: Quantity | None = Field(None, description="The lower bound, or the point of truncation")
    upper: Quantity | None = Field(None, description="The upper bound, or the point of truncation")
    occurs: Quantity | None = Field(None, description="The probability that it is present, not 0")
    maximum_of: Quantity | None = Field(None, description="Makes it the largest of so many")
    data: Observations | None = Field(None, description="A CSV file or a list, to fit it to")
    column: ColumnName | None = Field(None, description="That file's column, by name or number")
    missing: Markers = Field([], description="Codes and markers that stand for no value")
    censored: ColumnName | Annotated[list[bool], BeforeValidator(_as_list)] | None = Field(
        None, description="A column, or a list, in which true or 1 means 'at least this value'"
    )
    predictive: bool = Field(False, description="Beside data: with the fit's own uncertainty")
    ordered: bool = Field(True, description="False if a discrete one only picks a realisation")
    field: FieldSpec | None = None
    size: Annotated[Whole, Field(ge=1, le=MAX_DIMENSION)] | None = Field(
        None, description="Makes it a vector of independent variables"
    )
    description: str = Field("", description="Free text, such as the unit")

    @property
    def values(self) -> dict[str, Any]:
        others = {"distribution", "size", "description", "field", "ordered", *RECORD_KEYS}
        return {
            key: value for key, value in sorted(self) if key not in others and value is not None
        }


def _as_variable(value: Any) -> Any:
    if isinstance(value, numbers.Real):
        return {"distribution": "constant", "value": value}
    if hasattr(value, "cdf"):
        return {"distribution": value}
    if isinstance(value, Mapping) and "distribution" not in value:
        for key in value.keys() - VariableSpec.model_fields:
            if hint := suggest(
                "distribution" if key in ("dist", "type") else key, ["distribution"]
            ):
                raise ValueError(f"unknown key '{key}'.{hint}")
    return value


VariableEntry = Annotated[
    VariableSpec, BeforeValidator(_as_variable, json_schema_input_type=VariableSpec | float)
]


def _listing_pairs(value: Any) -> Any:
    """A bare matrix and a lone entry are the likely mistakes."""
    if isinstance(value, list | tuple) and all(
        isinstance(entry, list | tuple)
        and len(entry) == 3
        and not isinstance(entry[0], int | float)
        for entry in value
    ):
        return value
    raise ValueError(
        "list each pair with its correlation, as in [[R, S, 0.3], [R, T, -0.2]], "
        f"or name the variables of a matrix, as in {_MATRIX_EXAMPLE}."
    )


Pairs = Annotated[list[tuple[Text, Text, Number]], BeforeValidator(_listing_pairs)]


class CorrelationSpec(Strict):
    """The correlations of a Gaussian copula, as a matrix or by pair."""

    kind: Kind = Field("pearson", description="Of the values, their ranks or their normal scores")
    variables: list[Text] = Field([], description="In the matrix's order; a file may name them")
    matrix: MatrixEntry | None = Field(None, description="Its rows, or a CSV file")
    pairs: Pairs = Field([], description="[first, second, correlation], in place of matrix")

    @model_validator(mode="before")
    @classmethod
    def _kind_is_a_value(cls, data: Any) -> Any:
        for kind in (key for key in _KINDS if isinstance(data, Mapping) and key in data):
            raise ValueError(
                f"write {{kind: {kind}, pairs: [[R, S, 0.3]]}}, or kind beside {_MATRIX_EXAMPLE}."
            )
        return data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.matrix is None) == (not self.pairs) or (self.pairs and self.variables):
            raise ValueError(f"give either pairs, or a matrix as in {_MATRIX_EXAMPLE}.")
        return self


Correlation = Annotated[
    Annotated[Pairs, Tag("<pairs>")] | Annotated[CorrelationSpec, Tag("<CorrelationSpec>")],
    Discriminator(lambda value: "<CorrelationSpec>" if isinstance(value, Mapping) else "<pairs>"),
]


class CopulaSpec(Strict):
    """The dependence of some variables, whatever their own distributions."""

    family: Annotated[
        Literal["clayton", "gumbel", "frank", "student"], BeforeValidator(_lower_case)
    ]
    variables: list[Text] = Field(min_length=1, description="Those that it joins")
    theta: Number | None = Field(None, description="The parameter of clayton, gumbel or frank")
    tau: Number | None = Field(None, gt=-1, lt=1, description="Kendall's, in place of theta or rho")
    nu: Number | None = Field(None, ge=1, description="The degrees of freedom of student")
    rho: Number | None = Field(None, description="The correlation of every pair, for student")
    matrix: MatrixEntry | None = Field(None, description="In place of rho: rows, or a CSV file")
    rotation: Literal[0, 90, 180, 270] = Field(
        0, description="In degrees: 90 mirrors the first variable, 270 the second, and 180 all"
    )

    @model_validator(mode="before")
    @classmethod
    def _usual_guesses(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for family in (key for key in _FAMILIES if key in data):
            strength = "nu: 4, rho: 0.5" if family == "student" else "theta: 2"
            raise ValueError(f"write {{family: {family}, variables: [R, S], {strength}}}.")
        family = _lower_case(data.get("family"))
        if family in ("gaussian", "normal"):
            raise ValueError("a Gaussian copula goes under correlation, with kind: gaussian.")
        if family == "t":
            raise ValueError("the t copula is called student. Write family: student.")
        synonyms = {
            "nu": "df dof degrees_of_freedom",
            "family": "type name",
            "rho": "correlation",
            "rotation": "rotate rotated angle survival",
        }
        for key in data.keys() - cls.model_fields:
            if hint := suggest_term(key, cls.model_fields, synonyms):
                raise ValueError(f"unknown key '{key}'.{hint}")
        return data

    @model_validator(mode="after")
    def _own_parameters(self) -> Self:
        given = {key for key, value in self if value is not None}
        given -= {"family", "variables", "rotation"}
        if self.family == "student" and self.rotation:
            raise ValueError("student takes no rotation. For opposed variables, give rho below 0.")
        if self.family != "student" and given not in ({"theta"}, {"tau"}):
            raise ValueError(f"{self.family} takes either theta or tau.")
        if self.family == "student" and given not in (
            {"nu", key} for key in ("rho", "tau", "matrix")
        ):
            raise ValueError("student takes nu, and one of rho, tau and matrix.")
        return self


Copulas = Annotated[
    list[CopulaSpec],
    BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value],
        json_schema_input_type=CopulaSpec | list[CopulaSpec],
    ),
]
