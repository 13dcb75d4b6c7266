"""Parquet files and datasets that carry the format's version."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from pfbench.files.atomic import write_atomically
from pfbench.study.store import FORMAT_VERSION, VERSION_KEY

# Reading a part costs about as much as reading this many rows, so smaller parts are joined.
_FEWEST_ROWS = 20_000


def write_table(
    table: pa.Table, path: Path, format_version: int = FORMAT_VERSION, **options: Any
) -> None:
    with write_atomically(path) as temporary:
        pq.write_table(_versioned(table, format_version), temporary, compression="zstd", **options)


def _versioned(table: pa.Table, format_version: int = FORMAT_VERSION) -> pa.Table:
    return table.replace_schema_metadata({VERSION_KEY: str(format_version)})


def with_constants(table: pa.Table, values: Mapping[str, Any]) -> pa.Table:
    """The table, led by a column for each value."""
    columns = {name: pa.repeat(value, len(table)) for name, value in values.items()}
    return pa.table(columns | {name: table[name] for name in table.column_names})


def table_of(rows: Sequence[Mapping[str, Any]], known: pa.Schema) -> pa.Table:
    """The `known` columns, then every other that any row has, as numbers or else as text."""
    columns = {}
    for name in dict.fromkeys([*known.names, *(name for row in rows for name in row)]):
        values = [row.get(name) for row in rows]
        try:
            columns[name] = pa.array(
                values, known.field(name).type if name in known.names else None
            )
            if name in known.names or not pa.types.is_nested(columns[name].type):
                continue
        except (pa.ArrowException, OverflowError):
            pass
        columns[name] = pa.array([None if v is None else str(v) for v in values], pa.string())
    return pa.table(columns)


class Dataset:
    """A folder of Parquet files, written part by part so that memory stays flat.

    Readers take a dataset's columns from its first file, so in the end all files get all columns.
    """

    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self._folder, self._empty = folder, schema.empty_table()
        self._parts: dict[Path, pa.Schema] = {}
        self._waiting: list[pa.Table] = []

    def add(self, table: pa.Table) -> None:
        if len(table):
            self._waiting.append(table)
        if sum(map(len, self._waiting)) >= _FEWEST_ROWS:
            self._flush()

    def close(self) -> None:
        if self._waiting or not self._parts:
            self._flush()
        common = _common_schema(self._parts.values())
        for path, schema in self._parts.items():
            if schema != common:
                self._write(_conformed(pq.ParquetFile(path).read(), common), path)

    def _flush(self) -> None:
        tables, self._waiting = self._waiting or [self._empty], []
        common = _common_schema(table.schema for table in tables)
        joined = pa.concat_tables(_conformed(table, common) for table in tables)
        self._write(joined, self._folder / f"part-{len(self._parts):05d}.parquet")

    def _write(self, table: pa.Table, path: Path) -> None:
        pq.write_table(_versioned(table), path, compression="zstd")
        self._parts[path] = table.schema


def _common_schema(schemas: Iterable[pa.Schema]) -> pa.Schema:
    kinds: dict[str, set[pa.DataType]] = {}
    for schema in schemas:
        for field in schema:
            kinds.setdefault(field.name, set()).add(field.type)
    return pa.schema({name: _common_type(types) for name, types in kinds.items()})


def _common_type(types: set[pa.DataType]) -> pa.DataType:
    types = types - {pa.null()}
    # Parquet renames a list's items, which changes the type's hash but not its equality.
    if types and all(kind == next(iter(types)) for kind in types):
        return types.pop()
    return pa.float64() if types <= {pa.int64(), pa.float64(), pa.bool_()} else pa.string()


def _conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        table[field.name].cast(field.type, safe=False)
        if field.name in table.column_names
        else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema)
