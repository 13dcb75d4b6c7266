"""A stored study as report.html, with its figures as files too."""

from pathlib import Path

import matplotlib

from pfbench.report import sections, verdicts
from pfbench.report.figures import Figures
from pfbench.report.page import Section, drawn, write_page
from pfbench.report.run_charts import RUN_CHARTS
from pfbench.report.style import RC
from pfbench.study.results import Results
from pfbench.study.store import Store
from pfbench.study.views import load_results

_CHARTED = {
    "Estimates and calls": ("box_pf", "box_n_calls"),
    "Accuracy and cost": ("convergence", "pareto", "data_profiles"),
    "Can the intervals be trusted?": ("coverage",),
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
        charted = _charted_sections(results, store)
    parts = [
        verdicts.answer(results),
        verdicts.failures(results),
        sections.tables(results),
        sections.budgets(results),
        *charted,
        sections.statistics(results),
        sections.provenance(results),
    ]
    info = results.info
    write_page(path, f"Study {info['name']}", info["description"] or "", parts)


def _charted_sections(results: Results, store: Store | None) -> list[Section]:
    charts = Figures(results).charts
    return [
        Section(title, pictures=[p for name in names for p in drawn(charts[name](), store)])
        for title, names in _CHARTED.items()
    ]
