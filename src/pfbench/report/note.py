"""What every calculation note has: its head, how to repeat it, and the lines to sign."""

from pathlib import Path

from pfbench.problems.problem import Problem
from pfbench.problems.schema import Note
from pfbench.report.page import Cell, Section, Table, write_page
from pfbench.report.sections import listed
from pfbench.result import Result
from pfbench.study.records import versions

_REUSE = {
    "n_replayed": "Calls replayed from the log, among those counted",
    "n_known": "Existing evaluations reused, besides the calls",
    "n_known_set_aside": "Existing evaluations set aside, since fresh calls contradicted them",
}
MOST_ROWS = 8


def write_note(
    path: Path, problem: Problem, sections: list[Section], run: Result, command: str
) -> None:
    """`run` has the calls on which the `sections` rest. The first is the answer, to be signed."""
    note = problem.note or Note()
    head = {key.replace("_", " ").capitalize(): text for key, text in note if text}
    answer, *rest = sections
    sections = [answer, _signatures(note), *rest, _calls(run), _repeat(run, command)]
    title = f"Calculation note: {problem.name}"
    revision = note.revision and f"revision {note.revision}"
    footer = ", ".join(filter(None, [note.project, problem.name, revision, note.date]))
    write_page(path, title, problem.description, sections, "note", head, footer)


def status_sentence(status: str, n_calls: int) -> str:
    state = "Converged" if status == "converged" else f"NOT CONVERGED ({status})"
    return f"{state} after {n_calls:,} model calls."


def period_sentence(problem: Problem) -> str:
    period = problem.note.reference_period if problem.note else ""
    return period and f"Pf and β are for the reference period: {period.rstrip('.')}."


def _calls(run: Result) -> Section:
    """What the answer rests on besides the calls that this run paid for, and those that failed."""
    failed = run.failed_calls
    words = f"{len(failed)} of {run.n_calls:,} calls failed." if failed else "No call failed."
    if retries := run.details.get("n_retries"):
        words += f" There were {retries} retries."
    counts = {key: run.details.get(key) for key in _REUSE}
    reused = " ".join(f"{_REUSE[key]}: {count:,}." for key, count in counts.items() if count)
    table = Table(
        "Failed calls" if len(failed) <= MOST_ROWS else f"The first {MOST_ROWS} failed calls",
        ["Cause, with the point"],
        [[cause] for cause in failed[:MOST_ROWS]],
    )
    return Section("The calls", [*filter(None, [reused, words])], tables=[table])


def _repeat(run: Result, command: str) -> Section:
    settings = f"Method {run.method}, seed {run.seed}; {listed(run.settings)}."
    paragraphs = [settings, f"Versions: {listed(versions())}."]
    if log := run.details.get("log"):
        paragraphs.append(f"The calls are logged in {log}, and this command replays them.")
    return Section("To repeat it", paragraphs, command=command, kind="whole")


def _signatures(note: Note) -> Section:
    rows: list[list[Cell | str]] = [
        ["Prepared by", note.author, "", ""],
        ["Checked by", note.checker, "", ""],
    ]
    table = Table("", ["", "Name", "Signature", "Date"], rows)
    return Section("Signatures", tables=[table], kind="whole signatures")
