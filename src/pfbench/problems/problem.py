"""A reliability problem, ready to run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pfbench.inputs.joint import Inputs
    from pfbench.problems.checks import Check
    from pfbench.problems.evidence import Evidence
    from pfbench.problems.models import Model
    from pfbench.problems.schema import Note, Reference
    from pfbench.problems.system import System
    from pfbench.suites.bends import Bend


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Made by `load_problem`. Failure is a response of 0 or less.

    `fingerprint` is a hash of all that decides the inputs and the responses, model files included.
    `source` says where the definition comes from, and `corrections` how it departs from there.
    `path` is its file, or None for a dict. `definition` has its keys, inherited ones included,
    and `folder` is where its model's files are. `instance` is the number of a generated problem's
    instance, and None for any other problem.

    `checks` has the entries under that key, by name. With any, `model` gives the responses of them
    all, and `system` fails where any check does. `note` has the keys that head a calculation note.
    `evidence` is what has been seen of the structure, and None if nothing has.
    """

    name: str
    description: str = field(repr=False)
    source: str = field(repr=False)
    corrections: str = field(repr=False)
    tags: tuple[str, ...] = field(default=(), repr=False)
    reference: Reference | None
    fingerprint: str
    path: Path | None = field(repr=False, compare=False)
    inputs: Inputs = field(repr=False, compare=False)
    system: System | None = field(repr=False, compare=False)
    model: Model = field(repr=False, compare=False)
    definition: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    folder: Path = field(default=Path(), repr=False, compare=False)
    instance: int | None = field(default=None, repr=False)
    checks: Mapping[str, Check] = field(default_factory=dict, repr=False, compare=False)
    evidence: Evidence | None = field(default=None, repr=False, compare=False)
    note: Note | None = field(default=None, repr=False, compare=False)

    @property
    def bend(self) -> Bend | None:
        """What a bent instance does to the points and the responses of `unbent_model`."""
        return getattr(self.model, "bend", None)

    @property
    def unbent_model(self) -> Model:
        """The model as the problem's file states it, whose calls are made and logged."""
        return getattr(self.model, "original", self.model)

    @property
    def parallel(self) -> int:
        """How many calls the model can make at a time."""
        return int(getattr(getattr(self.unbent_model, "spec", None), "parallel", 1))

    @property
    def on_error(self) -> str:
        """What a failed call means: `stop`, `failure` or `skip`."""
        return str(getattr(getattr(self.unbent_model, "spec", None), "on_error", "stop"))
