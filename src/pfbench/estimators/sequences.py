"""Which coordinates are the steps of an excitation in time.

A sequence is an array of coordinates, with a row for each excitation and a column for each step.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import Declined, InputError
from pfbench.files.validation import suggest
from pfbench.inputs.joint import Inputs, column_lists


def vectors(inputs: Inputs) -> list[str]:
    return [name for name, size in inputs.sizes.items() if size and size > 1]


def declared_sequence(inputs: Inputs, names: Sequence[str]) -> Array:
    """Of vectors that act at the same times, or of scalars in the order of time."""
    for name in names:
        if name not in inputs.sizes:
            raise InputError(
                f"sequence: the problem has no variable '{name}'.{suggest(name, inputs.sizes)}"
            )
        if names.count(name) > 1:
            raise InputError(f"sequence: '{name}' is named twice. Name each variable once.")
    columns = column_lists(inputs.sizes)
    if len(lengths := {len(columns[name]) for name in names}) > 1:
        sizes = ", ".join(f"{name} has {len(columns[name])}" for name in names)
        raise InputError(
            f"sequence: the variables differ in size ({sizes}). Name vectors with an element for "
            "each of the same steps, or scalars in the order of time."
        )
    for name in names:
        if not {inputs.names[column] for column in columns[name]} <= set(inputs.coordinates):
            raise Declined(
                f"{name} is a random field, whose terms are not steps in time. Use auto or ss."
            )
    rows = _coordinates(inputs, [columns[name] for name in names])
    return rows.T if lengths == {1} else rows


def likeliest_sequence(inputs: Inputs) -> Array:
    """The longest vectors, or a longer run of scalars with one distribution. Calls then test it."""
    columns, leading = column_lists(inputs.sizes), set(inputs.leading)
    own = [[column for column in columns[name] if column in leading] for name in vectors(inputs)]
    scalars = (each[0] for each in columns.values() if len(each) == 1)
    runs = [list(run) for _, run in groupby(scalars, inputs.marginals.__getitem__)]
    longest = max([*own, *runs], key=len)
    return _coordinates(inputs, [each for each in own if len(each) == len(longest)] or [longest])


def _coordinates(inputs: Inputs, columns: list[list[int]]) -> Array:
    return np.searchsorted(inputs.leading, np.array(columns, int, ndmin=2))
