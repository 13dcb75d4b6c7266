"""The table of evaluated points, which is all that a fit, a check or an acquisition may know."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from pfbench.arrays import Array


class CallStatus(IntEnum):
    """What a call gave. The problem's `on_error` decides between the last two."""

    OK = 0  # a response
    FAILED = 1  # no response, which means that the structure fails
    SKIPPED = 2  # no response, which says nothing about the structure


@dataclass(frozen=True, eq=False)
class Observations:
    """A row for each call, in the order of the calls. The table is never changed.

    `points` has shape (n, d), in standard normal space. `outputs` has shape (n, k), with a column
    for each of the `names`, and is NaN unless the row's `status` is OK. `combine` takes the outputs
    to the system's response. In a design search, `context` has shape (n, m), with the coordinate
    of each design parameter, and a call's location is its point followed by its context.
    A slice, a mask or a list of rows gives a smaller table:

        observations = design.observations
        latest = observations[-5:].answered
        errors = latest.responses - surrogate.mean(latest.points)
    """

    points: Array
    outputs: Array
    status: Array
    names: tuple[str, ...]
    combine: Callable[[Array], Array]
    context: Array | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Array) -> Observations:
        return self._with(self.locations[rows], self.outputs[rows], self.status[rows])

    def joined(self, later: Observations) -> Observations:
        return self._with(
            np.vstack([self.locations, later.locations]),
            np.vstack([self.outputs, later.outputs]),
            np.append(self.status, later.status),
        )

    def split(self, dimension: int) -> Observations:
        """The table with the columns of its points beyond `dimension` as the context."""
        if self.points.shape[1] == dimension:
            return self
        points, context = np.hsplit(self.locations, [dimension])
        return replace(self, points=points, context=context)

    @cached_property
    def locations(self) -> Array:
        """Of shape (n, d + m). Without a context, these are the points."""
        return self.points if self.context is None else np.hstack([self.points, self.context])

    @cached_property
    def responses(self) -> Array:
        """The system's response, of shape (n,)."""
        return self.combine(self.outputs)

    @cached_property
    def answered(self) -> Observations:
        return self[self.status == CallStatus.OK]

    @property
    def breakdowns(self) -> Array:
        """The locations at which the structure fails without a response."""
        return self.locations[self.status == CallStatus.FAILED]

    @property
    def skipped(self) -> Array:
        """The locations of the calls that are left out."""
        return self.locations[self.status == CallStatus.SKIPPED]

    @property
    def fails(self) -> Array:
        """Whether each call has shown failure, with a response or without."""
        return (self.responses <= 0) | (self.status == CallStatus.FAILED)

    def rows_of(self, points: Array) -> Array:
        """The row of each location, or -1 for one that the table does not hold."""
        rows = np.full(len(points), -1)
        # Only points with a familiar first coordinate are looked up, since there may be millions.
        familiar = np.isin(points[:, 0], self.points[:, 0])
        rows[familiar] = [self._rows.get(point.tobytes(), -1) for point in points[familiar]]
        return rows

    def are_new(self, points: Array) -> Array:
        return self.rows_of(points) < 0

    def at(self, points: Array) -> Observations:
        """The calls at those of these points that have been evaluated."""
        rows = self.rows_of(points)
        return self[rows[rows >= 0]]

    @cached_property
    def _rows(self) -> dict[bytes, int]:
        return {point.tobytes(): row for row, point in enumerate(self.locations)}

    def _with(self, locations: Array, outputs: Array, status: Array) -> Observations:
        table = replace(self, points=locations, outputs=outputs, status=status, context=None)
        return table.split(self.points.shape[1])
