"""Every figure of a study, by name, from its stored results."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pfbench.errors import InputError
from pfbench.report import comparison_charts as compare
from pfbench.report.grid_charts import grid_charts
from pfbench.report.profile_charts import CONTEST_CHARTS, Contest, overview
from pfbench.report.run_charts import RUN_CHARTS, RunView, component_calls
from pfbench.report.style import RC, WIDTHS, Chart, Style, looks
from pfbench.study.control import control_of
from pfbench.study.names import method_marks, require_known, require_valid_math
from pfbench.study.results import Results
from pfbench.study.scores import contests, judged
from pfbench.study.summary import tolerance_of

# A panel for each problem takes most of a report's time, and nobody reads hundreds of them.
_MOST_PROBLEMS_IN_FULL, _PROBLEMS_OTHERWISE = 30, 12


def draw(
    results: Results | str | Path,
    name: str,
    *,
    width: Literal["single", "double"] = "double",
    methods: Sequence[str] | None = None,
    problems: Sequence[str] | None = None,
    display_names: Mapping[str, str] | None = None,
    math: bool | None = None,
    control: str | None = None,
) -> Figure:
    """A figure of the report, named as its file is, for one column (86 mm) or two (178 mm).

    `results` are from `load_results` or `load_archive`, or their folder. `display_names` add to the
    study's own, and with `math`, their parts between dollar signs are typeset as mathematics.
    `control` is the method to set off from the rest, in place of the study's.

    >>> draw("results/default", "pareto", width="single", problems=["rp8"]).savefig("pareto.pdf")
    """
    from pfbench.study.views import selected

    require_known([width], WIDTHS, "width")
    view = selected(results, methods, problems, control)
    figures = Figures(view, WIDTHS[width], display_names, math)
    require_known([name], figures.charts, "name")
    with matplotlib.rc_context(RC):
        chart = next(figures.charts[name](), None)
    if chart is None:
        raise InputError(
            f"These results have nothing for the figure '{name}'. Errors need a reference, a "
            "figure by dimension or β needs problems that differ in it, and the inside of a run "
            "needs a computed method that records it."
        )
    return chart.figure


class Figures:
    """`charts` has, by name, a function that yields the figure's pages: none if it has no data.

    Without a `width` they are the report's. It splits the study into `contests`, and of a large
    study it gives only some `problems` panels of their own.
    """

    def __init__(
        self,
        results: Results,
        width: float | None = None,
        display_names: Mapping[str, str] | None = None,
        math: bool | None = None,
    ) -> None:
        self._results, info, summary = results, results.info, results.summary
        names = info.get("display_names", {}) | dict(display_names or {})
        math = info.get("math", False) if math is None else math
        if math:
            require_valid_math(names.values())
        marks = method_marks(summary.to_dict("records"))
        control = control_of(info)
        self._style = style = Style(looks(info["methods"]), width, names, math, marks, control)
        whole = Contest(judged(summary), results, style)
        self.contests = [
            Contest(cases, results, style, f"_{number}" * (number > 1))
            for number, cases in enumerate(contests(summary, control), start=1)
        ]
        self.problems = list(info["problems"]) if width else _some_problems(info)
        runs = results.runs.astype({"n_calls": float})
        references = summary.groupby("problem", sort=False).pf_ref.first().to_dict()
        shown = {name: pf for name, pf in references.items() if name in self.problems}
        estimated = self._shown(runs[runs.pf.notna()])
        self.charts: dict[str, Callable[[], Iterator[Chart]]] = {
            **{name: partial(chart, whole) for name, chart in CONTEST_CHARTS.items()},
            "overview": partial(overview, whole),
            "box_pf": partial(compare.box_plots, "pf", estimated, shown, style),
            "box_n_calls": partial(compare.box_plots, "n_calls", estimated, shown, style),
            "convergence": lambda: compare.convergence(self._shown(results.budgets), style),
            "pareto": partial(compare.pareto, self._shown(summary), style),
            "data_profiles": lambda: compare.data_profiles(
                runs, references, tolerance_of(info), style
            ),
            "coverage": partial(compare.honesty, summary, style),
            **{name: partial(self._inside_runs, name) for name in RUN_CHARTS},
            "component_calls": lambda: component_calls(_lone_component_calls(estimated), style),
        }
        self.grid_charts = grid_charts(results, self.problems, style)
        self.charts |= self.grid_charts

    def _shown(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.problem.isin(self.problems)]

    def _inside_runs(self, name: str) -> Iterator[Chart]:
        return RUN_CHARTS[name](self._first_runs, self._style)

    @cached_property
    def _first_runs(self) -> list[RunView]:
        results = self._results
        traces, designs = (
            dict(iter(results.read(table, repetition=0).groupby(["method", "problem"])))
            for table in ("traces", "designs")
        )
        grids = {(r["method"], r["problem"]): r for r in results.surrogates.to_dict("records")}
        firsts = {
            (r.method, r.problem): r for r in results.runs.query("repetition == 0").itertuples()
        }
        return [
            RunView(
                *(key := (case["method"], case["problem"])),
                firsts[key].pf,
                case["settings"],
                json.loads(firsts[key].details),
                traces.get(key, pd.DataFrame()),
                designs.get(key, pd.DataFrame()),
                grids.get(key),
            )
            for case in results.info["cases"]
            if case["problem"] in self.problems
        ]


def _some_problems(info: Mapping[str, Any]) -> list[str]:
    """They are chosen by dimension, and never by any method's results."""
    problems = sorted(info["problems"], key=lambda n: info["problems"][n].get("dimension", 0))
    if len(problems) <= _MOST_PROBLEMS_IN_FULL:
        return problems
    return [problems[i] for i in np.linspace(0, len(problems) - 1, _PROBLEMS_OTHERWISE, dtype=int)]


def _lone_component_calls(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {}
    for problem, own in runs.groupby("problem", sort=False):
        counts = [json.loads(text).get("calls_per_component", {}) for text in own.details]
        calls = pd.DataFrame(counts, index=own.method)
        singly = own.method[calls.min(axis=1).to_numpy() < own.n_calls].unique()
        if len(singly):
            tables[problem] = calls.groupby(level=0).mean().loc[singly]
    return tables
