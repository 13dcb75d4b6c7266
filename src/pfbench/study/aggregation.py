"""Gathers the runs of a plan, and no others, into the study's result files."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator

import pyarrow as pa

from pfbench.study.archive import archives_at
from pfbench.study.archived_runs import baseline_tables
from pfbench.study.budgets import thinned
from pfbench.study.datasets import Dataset, write_table
from pfbench.study.derived import DERIVED, View
from pfbench.study.description import to_compute
from pfbench.study.findings import scores_as_text, tests_as_text
from pfbench.study.latex import to_latex
from pfbench.study.run_tables import SCHEMAS, RunTables, read_tables, stored_tables
from pfbench.study.store import Block, Plan, Store, write_json, write_text
from pfbench.study.tables import to_csv, to_markdown

_RUNS_PER_PART = 200


def aggregate(store: Store, plan: Plan) -> None:
    folder, info = store.folder, plan.info
    datasets = {name: Dataset(folder / name, SCHEMAS[name]) for name in ("traces", "designs")}
    parts: dict[str, list[pa.Table]] = defaultdict(list)
    for tables in _tables_of(store, plan):
        for name, dataset in datasets.items():
            dataset.add(tables[name])
        parts["runs"].append(tables["runs"])
        parts["surrogates"].append(tables["surrogates"])
        parts["steps"].append(thinned(tables["traces"]))
    for dataset in datasets.values():
        dataset.close()
    write_table(pa.concat_tables(parts["surrogates"]), folder / "surrogates.parquet")
    all_runs = pa.concat_tables(parts["runs"])
    write_table(all_runs, folder / "runs.parquet")

    runs = all_runs.drop_columns(["settings", "details"]).to_pandas()
    steps = pa.concat_tables(parts["steps"], promote_options="permissive").to_pandas()
    results = View(folder, info, lambda table, _: {"runs": runs, "traces": steps}[table])
    for name in DERIVED:
        table = pa.Table.from_pandas(getattr(results, name), preserve_index=False)
        write_table(table, folder / f"{name}.parquet")
    summary = results.summary
    rows = summary.to_dict("records")
    write_text(folder / "summary.csv", to_csv(summary))
    write_text(folder / "summary.md", to_markdown(rows))
    write_text(folder / "summary.tex", to_latex(rows, None, info["display_names"], info["math"]))
    found = scores_as_text(results), tests_as_text(results, results.comparisons, by_problem=False)
    write_text(folder / "scores.txt", "".join(f"{text}\n" for text in found if text))
    computed = runs[runs["origin"] == "computed"]
    outcome = {
        "versions": json.loads((computed if len(computed) else runs)["versions"].mode()[0]),
        "edited_while_running": store.edited_labels(plan),
    }
    write_json(folder / "study.json", info | outcome, indent=2)


def _tables_of(store: Store, plan: Plan) -> Iterator[RunTables]:
    """Each case's runs in order: from the archive, from this plan's jobs, or from the cache."""
    archives, blocks = archives_at(plan.archive), defaultdict(list)
    for block in plan.blocks:
        blocks[block.case].append(block)
    for index, case in enumerate(plan.info["cases"]):
        if case["n_archived"]:
            yield baseline_tables(archives, case, plan.info)
        yield from _computed_tables(store, plan, index, blocks[index])


def _computed_tables(
    store: Store, plan: Plan, index: int, blocks: list[Block]
) -> Iterator[RunTables]:
    wanted = to_compute(plan.info["cases"][index], plan.info)
    done, total = wanted.start, wanted.stop
    for block in [*blocks, None]:
        until = block.first if block else total
        for start in range(done, until, _RUNS_PER_PART):
            yield stored_tables(store, plan, index, range(until)[start : start + _RUNS_PER_PART])
        if block:
            yield read_tables(store.block_folder(plan, block))
            done = block.last + 1
