"""The archive's files: one per method, with a row per run that also holds its thinned trace."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar
from urllib.parse import unquote

from pfbench.errors import InputError
from pfbench.resources import bundled
from pfbench.study.grids import row_label
from pfbench.study.names import one_line
from pfbench.study.smaller_budgets import cut_short, with_at_budgets
from pfbench.study.store import FORMAT_VERSION, VERSION_KEY

if TYPE_CHECKING:
    import pyarrow as pa

TRACE_COLUMNS = ("iteration", "n_calls", "pf")
# Of a shared method's file. A built-in method's keeps the format that earlier releases read.
_SHARED_FORMAT = 2


@dataclass(frozen=True)
class ArchivedCase:
    """One method with one set of settings on one problem, from repetition 0 on.

    `definition` is the problem's entry in study.json. `studies` gives, by the name of each study
    that added the case, its labels there with their published figures. `rows` has the columns of
    runs.parquet that differ between runs, and the lists `trace_iteration`, `_n_calls` and `_pf`.

    A shared method, which is someone's own code, has a `credit`: author, citation, version and
    code_hash. Its `algorithm` is its entry's name, and `changed_settings` its point of a grid.
    """

    FROM_STUDY: ClassVar = ("algorithm", "revision", "settings", "changed_settings", "instances")

    algorithm: str
    revision: int | None
    settings: dict[str, Any]
    changed_settings: dict[str, Any]
    instances: str
    problem: str
    definition: dict[str, Any]
    study_seed: int
    studies: dict[str, dict[str, Any]]
    rows: pa.Table = field(repr=False)
    credit: dict[str, str] | None = None

    @property
    def key(self) -> str:
        return case_key(self.changed_settings, self.problem, self.definition, self.instances)

    @property
    def label(self) -> str:
        """Such as `ss (n_samples=3000)`."""
        if self.credit:
            return row_label(self.algorithm, self.changed_settings)
        changes = [
            f"{key}={one_line(value) if isinstance(value, str) else json.dumps(value)}"
            for key, value in sorted(self.changed_settings.items())
        ]
        return f"{self.algorithm} ({', '.join(changes)})" if changes else self.algorithm

    def within(self, budget: int) -> ArchivedCase | None:
        """The case with this `max_calls`. None if that is larger, or if some run does not tell."""
        if budget >= self.settings["max_calls"]:
            return self if budget == self.settings["max_calls"] else None
        rows = cut_short(self.rows, budget)
        return (
            replace(self, settings=self.settings | {"max_calls": budget}, rows=rows)
            if rows
            else None
        )


def case_key(
    changed_settings: Mapping[str, Any], problem: str, definition: Mapping[str, Any], instances: str
) -> str:
    """Settings at their default are no part of it, so that a new setting loses no case."""
    identity = [problem, definition["fingerprint"], definition["first_seed"]]
    return json.dumps([changed_settings, instances, *identity], sort_keys=True)


def current_revision(algorithm: str) -> int | None:
    """The revision of a built-in method, read without importing it and its libraries."""
    path = bundled("methods") / f"{algorithm}.py"
    if path not in bundled("methods").glob("*.py"):  # The name may be any text.
        return None
    found = re.search(rb"^REVISION\b[^=\n]*= *(\d+)", path.read_bytes(), re.M)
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
        return sorted(self._files())

    def cases(self, algorithm: str) -> dict[str, ArchivedCase]:
        """The method's cases, by key."""
        if algorithm not in self._cases:
            path = self._files().get(algorithm)
            self._cases[algorithm] = {c.key: c for c in (_read(path, algorithm) if path else ())}
        return self._cases[algorithm]

    def all_cases(self) -> list[ArchivedCase]:
        return [case for name in self.algorithms() for case in self.cases(name).values()]

    def shares(self, algorithm: str) -> bool:
        """Whether the runs under this name are of someone's own code."""
        return any(case.credit for case in self.cases(algorithm).values())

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
            return cases[key].within(budget) if cases[key].credit else cases[key]
        for larger in (one for one in cases.values() if one.settings["max_calls"] > budget):
            same = replace(larger, changed_settings=larger.changed_settings | {"max_calls": budget})
            if same.key == key and (found := same.within(budget)):
                return found
        return None

    def add(self, new: Sequence[ArchivedCase], replacing: bool = False) -> list[ArchivedCase]:
        """Store the cases, and return those passed over because a later revision is there.

        With `replacing`, a shared method's earlier runs are all removed. Without it, runs that do
        not fit with those are an error, and nothing is written.
        """
        if replacing:
            self._cases |= {case.algorithm: {} for case in new if case.credit}
        for case in new:
            for old in self.cases(case.algorithm).values():
                if difference := _difference(old, case):
                    raise InputError(
                        f"{self.folder} already holds runs of {old.label} {difference}. Give the "
                        f"entry another `name` to keep both, or add --replace to remove all "
                        f"earlier runs of {case.algorithm}."
                    )
        touched, passed_over = set(), []
        for case in new:
            cases = self.cases(case.algorithm)
            present = cases.get(case.key)
            if present and (present.revision or 0) > (case.revision or 0):
                passed_over.append(case)
                continue
            cases[case.key] = _merged(present, case) if present else case
            if case.credit:  # A corrected citation holds for the same code's other problems too.
                same = [key for key, old in cases.items() if old.label == case.label]
                cases |= {key: replace(cases[key], credit=case.credit) for key in same}
            touched.add(case.algorithm)
        for algorithm in touched:
            _write(self._file(algorithm), self.cases(algorithm))
        return passed_over

    def _file(self, algorithm: str) -> Path:
        return self._files().get(algorithm, self.folder / file_name(algorithm))

    def _files(self) -> dict[str, Path]:
        paths = sorted(self.folder.glob("[!.]*.parquet"))
        return {one_line(unquote(path.stem)) or path.name: path for path in paths}


def file_name(algorithm: str) -> str:
    """Any name as that of a file, which is neither hidden nor taken for a study's runs.parquet."""
    stem = re.sub(r"[^\w .,+=()-]|^\.|^r(?=uns$)", _escaped, algorithm, flags=re.ASCII | re.I)
    return f"{stem}.parquet"


def _escaped(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode())


def archives_at(folders: str | list[str]) -> list[Archive]:
    """A plan's archives. An earlier release's plan has a single one."""
    return [Archive(folder) for folder in ([folders] if isinstance(folders, str) else folders)]


def _merged(old: ArchivedCase, new: ArchivedCase) -> ArchivedCase:
    """A case never mixes two revisions of its method."""
    rows = old.rows if old.revision == new.revision and len(old.rows) > len(new.rows) else new.rows
    return replace(new, studies=old.studies | new.studies, rows=rows)


def _difference(old: ArchivedCase, new: ArchivedCase) -> str:
    """Why the two cannot stand under one name. A row of a table must be one method throughout."""
    if not (old.credit and new.credit):
        return "of another kind" if old.credit or new.credit else ""
    if old.label != new.label:
        return ""
    if (old.credit["code_hash"], old.revision) != (new.credit["code_hash"], new.revision):
        return f"of other code ({old.credit['code_hash'][:12]})"
    return "with other settings" if old.key == new.key and old.settings != new.settings else ""


def _read(path: Path, name: str) -> list[ArchivedCase]:
    """Only JSON and Parquet are parsed, so that no file can run code."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from pfbench.study.archive_checks import checked_case, checked_rows

    try:
        file = pq.ParquetFile(path, read_dictionary=["case"])
        version = int(file.schema_arrow.metadata[VERSION_KEY])
        if version <= _SHARED_FORMAT:
            table = with_at_budgets(file.read())
            texts = table["case"].combine_chunks()
            rows, cases, start = checked_rows(table), [], 0
            for index, run in groupby(texts.indices.to_pylist()):
                own = rows.slice(start, len(list(run)))
                described = checked_case(texts.dictionary[index].as_py(), own, name)
                cases.append(ArchivedCase(**described, rows=own))
                start += len(own)
            return cases
    except (
        pa.ArrowException,
        OSError,
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
    ) as error:
        raise InputError(
            f"{path}: damaged, or not a file of the archive ({one_line(str(error))[:300]}). "
            "Restore it, or remove it."
        ) from None
    raise InputError(f"{path}: its format is {version}, which needs a later pfbench. Upgrade it.")


def _write(path: Path, cases: Mapping[str, ArchivedCase]) -> None:
    import pyarrow as pa

    from pfbench.study.datasets import with_constants, write_table

    shared = any(case.credit for case in cases.values())
    tables, omitted = [], ["rows"] if shared else ["rows", "credit"]
    for _, case in sorted(cases.items()):
        described = json.dumps({name: v for name, v in vars(case).items() if name not in omitted})
        named = {"method": case.algorithm, "problem": case.problem, "case": described}
        tables.append(with_constants(case.rows, named))
    table = pa.concat_tables(tables, promote_options="default")
    texts = [field.name for field in table.schema if field.type == pa.string()]
    # Numbers hardly repeat, but their leading bytes do.
    numbers = [f.name for f in table.schema if f.type == pa.float64()] + ["trace_pf.list.element"]
    options = {"use_dictionary": texts, "use_byte_stream_split": numbers, "compression_level": 15}
    version = _SHARED_FORMAT if shared else FORMAT_VERSION
    write_table(table, path, version, write_statistics=False, **options)
