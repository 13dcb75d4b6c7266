"""Between a study's tables and the archive's rows, in both directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pfbench.errors import PfbenchError
from pfbench.study.archive import TRACE_COLUMNS, Archive, ArchivedCase
from pfbench.study.archive_checks import RUN_COLUMNS, TRACE_TYPES, kept_details
from pfbench.study.budgets import thinned
from pfbench.study.datasets import with_constants
from pfbench.study.run_tables import IDENTITY, SCHEMAS, RunTables, case_columns
from pfbench.study.smaller_budgets import with_at_budgets


def archived_tables(found: ArchivedCase, case: Mapping[str, Any], count: int) -> RunTables:
    """The first `count` runs and their traces, under the names of `case` in study.json."""
    rows = with_constants(found.rows[:count], case_columns(case) | {"origin": "archive"})
    steps = {name: rows[f"trace_{name}"].combine_chunks() for name in TRACE_COLUMNS}
    traces = rows.select(list(IDENTITY)).take(pc.list_parent_indices(steps["pf"]))
    for name, lists in steps.items():
        traces = traces.append_column(name, lists.flatten())
    tables = {"runs": rows.select(SCHEMAS["runs"].names), "traces": traces}
    return {
        name: tables[name].cast(schema) if name in tables else schema.empty_table()
        for name, schema in SCHEMAS.items()
    }


def baseline_tables(
    archives: Sequence[Archive], case: Mapping[str, Any], info: Mapping[str, Any]
) -> RunTables:
    """The runs that a study planned to take from the archive for this case."""
    archive = archives[case.get("archive", 0)]
    found, count = archive.find(case, info), case["n_archived"]
    planned = case["revision"], case.get("credit")
    if not found or (found.revision, found.credit) != planned or len(found.rows) < count:
        raise PfbenchError(f"{archive.folder} has changed. Start the study again.")
    return archived_tables(found, case, count)


def archive_rows(runs: pa.Table, traces: pa.Table) -> pa.Table:
    """One case's runs, in the order of repetition, as `ArchivedCase.rows`."""
    runs, traces = with_at_budgets(runs).sort_by("repetition"), thinned(traces)
    rows = runs.select(RUN_COLUMNS.names).cast(RUN_COLUMNS)
    kept = [kept_details(text) for text in rows["details"].to_pylist()]
    rows = rows.set_column(rows.schema.get_field_index("details"), "details", pa.array(kept))
    starts = np.searchsorted(traces["repetition"].to_numpy(), np.arange(len(runs) + 1))
    for name, kind in TRACE_TYPES.items():
        values = traces[name].cast(kind, safe=False).combine_chunks()
        lists = pa.ListArray.from_arrays(starts.astype("int32"), values)
        rows = rows.append_column(f"trace_{name}", lists)
    return rows
