"""The settings of a method that takes a learning function by name, or the user's own."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator
from pydantic_core import to_jsonable_python

from pfbench.learning.functions import LEARNING_FUNCTIONS, LearningFunction
from pfbench.method import MethodSettings
from pfbench.own_parts import OwnPart, chosen_part, own_part

# Marks a `Literal` of names. LearningSettings itself checks the arguments of a user's function.
OWN_LEARNING = OwnPart(None)


class LearningSettings(MethodSettings):
    """`learning` and its arguments. A method says which names it offers, as in

        class Settings(LearningSettings):
            learning: Annotated[Literal["u", "eff"], OWN_LEARNING] = "u"

    An argument of the user's function may also be given as a setting of its own, such as
    `kappa=2`, unless the method has a setting of that name.
    """

    learning: Annotated[str, OWN_LEARNING] = Field("u", description="Learning function")
    learning_settings: dict[str, Any] = Field(
        {}, description="Keyword arguments of your own learning function"
    )

    @model_validator(mode="before")
    @classmethod
    def _gather_arguments(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not (own := given_learning(given)):
            return given
        nested = given.get("learning_settings", {})
        plain = [key for key in own.keywords if key in given and key not in cls.model_fields]
        if not plain or not isinstance(nested, Mapping):
            return given
        if twice := [key for key in plain if key in nested]:
            raise ValueError(f"{twice[0]} is also in learning_settings. Give it once.")
        others = {key: value for key, value in given.items() if key not in plain}
        return others | {"learning_settings": {**nested, **{key: given[key] for key in plain}}}

    @model_validator(mode="after")
    def _arguments_fit(self) -> Self:
        if not isinstance(self.learning, str):
            if fault := _wrapped(chosen_part(self.learning, {})).misfit(self.learning_settings):
                raise ValueError(f"learning: {self.learning.label} {fault}")
        elif self.learning_settings:
            raise ValueError(
                f"learning_settings are for your own function, and {self.learning} takes none. "
                "Remove them, or set learning to FILE.py:FUNCTION."
            )
        return self

    @field_serializer("learning_settings", when_used="json")
    def _storable(self, arguments: dict[str, Any]) -> Any:
        def plain(value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)

        return to_jsonable_python(arguments, fallback=plain)

    def learning_function(self) -> LearningFunction:
        """The built-in function of that name, or the user's with its arguments."""
        chosen = _wrapped(chosen_part(self.learning, LEARNING_FUNCTIONS))
        return chosen.given(**self.learning_settings)

    def require_a_limit(self) -> None:
        """For a validator, where the run is to stop at the learning function's limit."""
        if math.isnan(self.learning_function().limit):
            raise ValueError(
                "your learning function has no limit to stop at. Choose another stopping rule, "
                "or give LearningFunction(function, limit)."
            )


def given_learning(given: Mapping[str, Any]) -> LearningFunction | None:
    """The user's function in settings that are not yet validated, if they name one that loads."""
    try:
        own = own_part(given.get("learning"))
    except ValueError:  # The field's own validation reports it.
        return None
    return _wrapped(chosen_part(own, {})) if own else None


def _wrapped(chosen: Any) -> LearningFunction:
    return chosen if isinstance(chosen, LearningFunction) else LearningFunction(chosen)
