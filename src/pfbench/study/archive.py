"""The archive's files: one per method, with a row per run that also holds its thinned trace."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pfbench.errors import InputError
from pfbench.resources import bundled
from pfbench.study.smaller_budgets import cut_short, with_at_budgets
from pfbench.study.store import FORMAT_VERSION, VERSION_KEY

if TYPE_CHECKING:
    import pyarrow as pa

TRACE_COLUMNS = ("iteration", "n_calls", "pf")


@dataclass(frozen=True)
class ArchivedCase:
    """One method with one set of settings on one problem, from repetition 0 on.

    `definition` is the problem's entry in study.json. `studies` gives, by the name of each study
    that added the case, its labels there with their published figures. `rows` has the columns of
    runs.parquet that differ between runs, and the lists `trace_iteration`, `_n_calls` and `_pf`.
    """

    FROM_STUDY: ClassVar = ("algorithm", "revision", "settings", "changed_settings", "instances")

    algorithm: str
    revision: int
    settings: dict[str, Any]
    changed_settings: dict[str, Any]
    instances: str
    problem: str
    definition: dict[str, Any]
    study_seed: int
    studies: dict[str, dict[str, Any]]
    rows: pa.Table = field(repr=False)

    @property
    def key(self) -> str:
        return case_key(self.changed_settings, self.problem, self.definition, self.instances)


def case_key(
    changed_settings: Mapping[str, Any], problem: str, definition: Mapping[str, Any], instances: str
) -> str:
    """Settings at their default are no part of it, so that a new setting loses no case."""
    identity = [problem, definition["fingerprint"], definition["first_seed"]]
    return json.dumps([changed_settings, instances, *identity], sort_keys=True)


def current_revision(algorithm: str) -> int | None:
    """The revision of a built-in method, read without importing it and its libraries."""
    path = bundled("methods") / f"{algorithm}.py"
    found = path.is_file() and re.search(rb"^REVISION\b[^=\n]*= *(\d+)", path.read_bytes(), re.M)
    return int(found[1]) if found else None


class Archive:
    """The folder of METHOD.parquet files, each read on first use."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._cases: dict[str, dict[str, ArchivedCase]] = {}

    def algorithms(self) -> list[str]:
        """A study's folder has Parquet files too, but is no archive."""
        if (self.folder / "runs.parquet").exists():
            return []
        return sorted(path.stem for path in self.folder.glob("[!.]*.parquet"))

    def cases(self, algorithm: str) -> dict[str, ArchivedCase]:
        """The method's cases, by key."""
        if algorithm not in self._cases:
            path = self.folder / f"{algorithm}.parquet"
            self._cases[algorithm] = {c.key: c for c in (_read(path) if path.exists() else ())}
        return self._cases[algorithm]

    def all_cases(self) -> list[ArchivedCase]:
        return [case for name in self.algorithms() for case in self.cases(name).values()]

    def holds(self, algorithm: str, instances: str) -> bool:
        """Whether the method is there at its default settings, on any problem."""
        cases = self.cases(algorithm).values()
        return any(not case.changed_settings and case.instances == instances for case in cases)

    def find(self, case: Mapping[str, Any], info: Mapping[str, Any]) -> ArchivedCase | None:
        """The runs for a case of study.json: same settings, seeds and definition of the problem.

        Runs with a larger `max_calls` serve too, if they say what they would have returned.
        """
        definition = info["problems"][case["problem"]]
        key = case_key(case["changed_settings"], case["problem"], definition, case["instances"])
        cases, budget = self.cases(case["algorithm"]), case["settings"]["max_calls"]
        if key in cases:
            return cases[key]
        for larger in (one for one in cases.values() if one.settings["max_calls"] > budget):
            changed = larger.changed_settings | {"max_calls": budget}
            same = replace(larger, changed_settings=changed)
            if same.key == key and (rows := cut_short(larger.rows, budget)):
                return replace(same, settings=larger.settings | {"max_calls": budget}, rows=rows)
        return None

    def add(self, new: Iterable[ArchivedCase]) -> list[ArchivedCase]:
        """Store the cases, and return those passed over because a later revision is there."""
        touched, passed_over = set(), []
        for case in new:
            cases = self.cases(case.algorithm)
            present = cases.get(case.key)
            if present and present.revision > case.revision:
                passed_over.append(case)
                continue
            cases[case.key] = _merged(present, case) if present else case
            touched.add(case.algorithm)
        for algorithm in touched:
            _write(self.folder / f"{algorithm}.parquet", self.cases(algorithm))
        return passed_over


def archives_at(folders: str | list[str]) -> list[Archive]:
    """A plan's archives. An earlier release's plan has a single one."""
    return [Archive(folder) for folder in ([folders] if isinstance(folders, str) else folders)]


def _merged(old: ArchivedCase, new: ArchivedCase) -> ArchivedCase:
    """A case never mixes two revisions of its method."""
    rows = old.rows if old.revision == new.revision and len(old.rows) > len(new.rows) else new.rows
    return replace(new, studies=old.studies | new.studies, rows=rows)


def _read(path: Path) -> list[ArchivedCase]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path, read_dictionary=["case"])
        version = int(file.schema_arrow.metadata[VERSION_KEY])
        if version <= FORMAT_VERSION:
            table = with_at_budgets(file.read())
            texts = table["case"].combine_chunks()
            rows, cases, start = table.drop_columns(["case", "method", "problem"]), [], 0
            for index, run in groupby(texts.indices.to_pylist()):
                own = rows.slice(start, len(list(run)))
                cases.append(ArchivedCase(**json.loads(texts.dictionary[index].as_py()), rows=own))
                start += len(own)
            return cases
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: damaged, or not a file of the archive ({error}). Restore it, or remove it."
        ) from None
    raise InputError(f"{path}: its format is {version}, which needs a later pfbench. Upgrade it.")


def _write(path: Path, cases: Mapping[str, ArchivedCase]) -> None:
    import pyarrow as pa

    from pfbench.study.datasets import with_constants, write_table

    tables = []
    for _, case in sorted(cases.items()):
        described = json.dumps({name: v for name, v in vars(case).items() if name != "rows"})
        named = {"method": case.algorithm, "problem": case.problem, "case": described}
        tables.append(with_constants(case.rows, named))
    table = pa.concat_tables(tables, promote_options="default")
    texts = [field.name for field in table.schema if field.type == pa.string()]
    # Numbers hardly repeat, but their leading bytes do.
    numbers = [f.name for f in table.schema if f.type == pa.float64()] + ["trace_pf.list.element"]
    options = {"use_dictionary": texts, "use_byte_stream_split": numbers, "compression_level": 15}
    write_table(table, path, write_statistics=False, **options)
