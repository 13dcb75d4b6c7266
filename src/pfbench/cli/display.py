"""A run's progress and result, for a person or a program to read."""

from __future__ import annotations

import json
import logging
import math
import shutil
import sys
import textwrap
import time
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import pandas as pd

    from pfbench.assessment.checks import ChecksResult
    from pfbench.problems.problem import Problem
    from pfbench.result import Result

_SCALARS = "method problem seed status pf beta cov interval n_calls n_component_calls n_iterations"
_OF_A_CHECK = "status pf beta cov interval message"
_VERDICTS = {
    "converged": "converged",
    "budget": "NOT CONVERGED: a limit on calls or samples ended the run",
    "no_failure_found": "NO FAILURE FOUND: this does not show that Pf is 0",
    "declined": "DECLINED: the method does not apply to this problem",
    "error": "ERROR",
}
_LABELS = {
    "n_known": "existing evaluations",
    "n_known_set_aside": "existing evaluations set aside",
    "n_correction": "calls of the correction",
    "n_replayed": "replayed calls",
}
_MOST_ITEMS, _MOST_VARIABLES = 10, 30
_WIDTH = 100


def exit_status(result: Result) -> int:
    return int(result.status in ("declined", "error"))


def as_json(result: Result, tables: Sequence[str] = ()) -> str:
    """`tables` names those of the result to add, such as its curve, each as a list of rows."""
    from pfbench.assessment.checks import ChecksResult

    found = _as_dict(result, [*_SCALARS.split(), "seconds", "message", "settings"], tables)
    if isinstance(result, ChecksResult):
        found["governing"] = result.governing
        found["checks"] = {
            name: _as_dict(check, _OF_A_CHECK.split(), tables)
            for name, check in result.checks.items()
        }
    return dump_json(found)


def _as_dict(result: Result, fields: list[str], tables: Sequence[str]) -> dict[str, Any]:
    fields = [*fields, "details", *(["target_beta", "verdict"] if result.verdict else [])]
    found = {name: getattr(result, name) for name in fields}
    return found | {name: _table(result, name).to_dict("records") for name in tables}


def _table(result: Result, name: str) -> Any:
    table = getattr(result, name)
    return table.reset_index(drop=table.index.name is None)


def dump_json(value: Any) -> str:
    """JSON has no NaN or infinity, so these become null."""
    return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))


def as_text(result: Result, problem: Problem, tables: Sequence[str] = ()) -> str:
    from pfbench.assessment.checks import ChecksResult
    from pfbench.assessment.views import verdict_sentence

    verdict, limit = _VERDICTS[result.status], result.settings["max_calls"]
    # With calls to spare, the method's own message says why it stopped.
    if result.status == "budget" and result.message and result.n_calls < limit:
        verdict = verdict.partition(":")[0]
    lines = [f"{result.method} on {result.problem}, seed {result.seed}: {verdict}"]
    lines += _wrapped(result.message)
    if isinstance(result, ChecksResult):
        lines += _check_lines(result, problem, tables)
    else:
        rows = [*_estimate_rows(result), *_cost_rows(result, problem)]
        rows += [row for row in _detail_rows(result) if row not in rows]
        lines += _aligned(rows) + _table_lines(result, tables)
    if result.verdict:
        lines += ["", verdict_sentence(result)]
    if result.status == "budget" and limit <= 2 * result.n_calls:
        lines += ["", f"To go further, run again with --set max_calls={2 * limit}."]
    return "\n".join(lines)


def _check_lines(result: ChecksResult, problem: Problem, tables: Sequence[str]) -> list[str]:
    """Each check in full, and then all of them in one table."""
    from pfbench.assessment.checks import beta_interval, own_message

    lines = _aligned([*_cost_rows(result, problem), *_detail_rows(result)])
    summary = [["check", "Pf", "beta", "from", "to", "target", "verdict"]]
    for name, check in result.checks.items():
        lines += ["", f"Check {name}: {_VERDICTS[check.status].partition(':')[0]}"]
        lines += _wrapped(own_message(check, result))
        rows = [*_estimate_rows(check), *_detail_rows(check, without=result.details)]
        lines += _aligned(rows) + _table_lines(check, tables)
        pf, betas = f"{check.pf:.3e}", [f"{one:.3f}" for one in (check.beta, *beta_interval(check))]
        numbers = [text if text[-1].isdigit() else "-" for text in (pf, *betas)]
        governs = name == result.governing and not math.isnan(check.pf)
        verdict = f"{check.verdict}{', governs' * governs}"
        summary.append([name, *numbers, f"{check.target_beta:g}", verdict])
    widths = [max(map(len, column)) for column in zip(*summary, strict=True)]
    return [
        *lines,
        "",
        *(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in summary),
    ]


def _wrapped(message: str) -> list[str]:
    return textwrap.wrap(message, _WIDTH, break_long_words=False)


def _aligned(rows: Sequence[tuple[str, str]]) -> list[str]:
    indent = max((len(label) for label, _ in rows), default=0)
    return ["", *(f"  {label:<{indent}}  {text}" for label, text in rows)] if rows else []


def _table_lines(result: Result, tables: Sequence[str]) -> list[str]:
    lines = []
    for name in tables:
        if (table := _table(result, name)).empty:
            is_updated = name == "curve" and "evidence" in result.details
            lines += [
                "",
                f"This run gives no {name}." + " With evidence, only ss does." * is_updated,
            ]
        else:
            lines += _sensitivity_lines(table) if name == "sensitivities" else ["", _lined(table)]
    return lines


def _lined(table: pd.DataFrame) -> str:
    text = table.to_string(index=False, na_rep="-", float_format="{:.4g}".format)
    return textwrap.indent(text, "  ")


def _sensitivity_lines(table: pd.DataFrame) -> list[str]:
    """The design point, and then the derivatives, with no more digits than their errors allow."""
    from pfbench.assessment.views import ROLES, alphas_follow_order, with_error

    at_target = [name for name in table if name.startswith("target_") and table[name].any()]
    point = table[["variable", "alpha", "design_value", "partial_factor", *at_target]].copy()
    notes = ["Each error is the half-width of a 95 % interval."]
    if alphas_follow_order(table):
        point["slope"] = table.slope
        notes.append("The alphas of dependent variables follow their order; their slopes do not.")
    point["role"] = table.role.map(ROLES)
    slopes = table[["variable"]].copy()
    for name in ("dbeta_dmean", "dbeta_dstd"):
        slopes[[name, f"{name}_error"]] = [*map(with_error, table[name], table[f"{name}_error"])]
    return ["", _lined(point), "", _lined(slopes), "", *(f"  {note}" for note in notes)]


def _estimate_rows(result: Result) -> Iterator[tuple[str, str]]:
    if result.pf > 0:
        yield "Pf", f"{result.pf:.4g}" + ("" if result.status == "converged" else " (provisional)")
        yield "beta", f"{result.beta:.4g}"
    if result.status != "declined":
        known = result.interval != (0, 1)
        yield "95 % interval", "{:.3g} to {:.3g}".format(*result.interval) if known else "unknown"
    if math.isfinite(result.cov):
        yield "CoV", f"{100 * result.cov:.3g} %"
    if evidence := result.details.get("evidence"):
        yield from _evidence_rows(evidence)


def _evidence_rows(evidence: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if evidence.get("prior_pf") is not None:
        yield "prior Pf", f"{evidence['prior_pf']:.4g}"
    if evidence.get("probability") is not None:
        kind = "density" if evidence["is_density"] else "probability"
        yield f"{kind} of the evidence", f"{evidence['probability']:.4g}"
    for name, one in list(evidence.get("variables", {}).items())[:_MOST_VARIABLES]:
        now, before = (
            f"mean {_brief(one[f'{when}mean'])}, std {_brief(one[f'{when}std'])}"
            for when in ("", "prior_")
        )
        yield f"updated {name}", f"{now} (prior: {before})"


def _cost_rows(result: Result, problem: Problem) -> Iterator[tuple[str, str]]:
    if problem.reference:
        yield "reference Pf", f"{problem.reference.pf:.4g}"
    yield "model calls", f"{result.n_calls:,}"
    if problem.system and not problem.checks:
        yield "component calls", f"{result.n_component_calls:,}"
    yield "time", f"{result.seconds:.1f} s"


def _detail_rows(result: Result, without: Container[str] = ()) -> Iterator[tuple[str, str]]:
    for key, value in result.details.items():
        if key == "calls_per_component" and set(value.values()) == {result.n_calls}:
            continue
        if key in ("ccdf", "evidence") or key in without:  # A curve is for the note and --json.
            continue
        if value in (None, "", [], {}) or (key.startswith("n_") and value == 0):
            continue
        label = _LABELS.get(key, key.removeprefix("n_").replace("_", " "))
        if isinstance(value, list) and isinstance(value[0], dict | list):
            for number, item in enumerate(value[:_MOST_ITEMS], start=1):
                yield label if number == 1 else "", f"{number}. {_brief(item)}"
            if len(value) > _MOST_ITEMS:
                yield "", f"and {len(value) - _MOST_ITEMS} more (--json has all)"
        else:
            yield label, _brief(value)


def _brief(value: Any, nested: bool = False) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, dict):
        items = [f"{key} {_brief(item, nested=True)}" for key, item in value.items()]
    elif isinstance(value, list):
        items = [_brief(item, nested=True) for item in value]
    else:
        return str(value)
    if len(items) > _MOST_ITEMS:
        items[_MOST_ITEMS:] = [f"and {len(items) - _MOST_ITEMS} more"]
    return f"({', '.join(items)})" if nested else ", ".join(items)


class Progress(logging.Handler):
    """Shows iterations and the library's notices on stderr.

    A terminal gets one line that is rewritten; a file gets a line every few seconds.
    """

    def __init__(self, quiet: bool) -> None:
        super().__init__(logging.INFO)
        self._live = sys.stderr.isatty() and not quiet
        self._pause = math.inf if quiet else 0.1 if self._live else 5.0
        self._shown_at = time.monotonic()
        self._iteration = ""
        self._logger = logging.getLogger("pfbench")
        self._logger_level = self._logger.level

    def __enter__(self) -> Self:
        self._logger.addHandler(self)
        self._logger.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)
        self._logger.setLevel(self._logger_level)
        self._erase()

    def on_iteration(self, row: Mapping[str, Any]) -> None:
        self._iteration = f"iteration {row['iteration']}, {row['n_calls']:,} calls"
        if "check" in row:
            self._iteration += f", check {row['check']}"
        if row["pf"] > 0:
            self._iteration += f", Pf {row['pf']:.3g}"
        self._show(self._iteration)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            self._show("; ".join(filter(None, [self._iteration, record.getMessage()])))
        else:
            self._erase()
            print(f"pfbench: note: {record.getMessage()}", file=sys.stderr)

    def _show(self, text: str) -> None:
        if time.monotonic() - self._shown_at < self._pause:
            return
        self._shown_at = time.monotonic()
        self._erase()
        if self._live:
            text = text[: shutil.get_terminal_size().columns - 1]
        print(text, end="" if self._live else "\n", file=sys.stderr, flush=True)

    def _erase(self) -> None:
        if self._live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
