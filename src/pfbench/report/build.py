"""A stored study as report.html, with its figures as files too."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import matplotlib

from pfbench.report import overall, sections, verdicts
from pfbench.report.figures import Figures
from pfbench.report.page import Picture, Section, drawn, write_page
from pfbench.report.profile_charts import CONTEST_CHARTS
from pfbench.report.run_charts import RUN_CHARTS
from pfbench.report.style import RC
from pfbench.study.results import Results
from pfbench.study.store import Store
from pfbench.study.views import load_results

_BY_PROBLEM = {
    "Estimates and calls": ("box_pf", "box_n_calls"),
    "Accuracy and cost": ("convergence", "pareto", "data_profiles"),
    "Inside the first repetition": tuple(RUN_CHARTS),
    "Components": ("component_calls",),
}


def write_report(folder: Path) -> None:
    store = Store(folder)
    store.remove_figures()  # none may outlive its problem or method
    write_results(load_results(folder), folder / "report.html", store)


def write_results(results: Results, path: Path, store: Store | None = None) -> None:
    """With a `store`, each figure also becomes a file there."""
    with matplotlib.rc_context(RC):
        parts = _sections(results, store)
    info = results.info
    write_page(path, f"Study {info['name']}", info["description"] or "", parts)


def _sections(results: Results, store: Store | None) -> list[Section]:
    figures, parts = Figures(results), []

    def pictures(names: Iterable[str]) -> list[Picture]:
        return [picture for name in names for picture in drawn(figures.charts[name](), store)]

    contests = [contest.cases for contest in figures.contests]
    for index, contest in enumerate(figures.contests):
        own = drawn((chart for draw in CONTEST_CHARTS.values() for chart in draw(contest)), store)
        parts += overall.contest_sections(results, contests, index, own)
    charted = [Section(title, pictures=pictures(names)) for title, names in _BY_PROBLEM.items()]
    notes = _selection_notes(figures.problems, results)
    return [
        *parts,
        Section("Calls and error by setting", pictures=pictures(figures.grid_charts)),
        overall.trust(results, pictures(["coverage"])),
        overall.against_control(results),
        replace(verdicts.answer(results), pictures=pictures(["overview"])),
        verdicts.failures(results),
        sections.tables(results),
        sections.budgets(results),
        *(replace(section, paragraphs=notes) for section in charted if section.pictures),
        sections.statistics(results),
        sections.provenance(results),
    ]


def _selection_notes(shown: list[str], results: Results) -> list[str]:
    note = (
        f"These panels show {len(shown)} of the {len(results.info['problems'])} problems, evenly "
        "spaced in the order of dimension. For others, run pfbench report FOLDER --problems A,B."
    )
    return [note] if len(shown) < len(results.info["problems"]) else []
