"""Write the archive's figures into the docs: python -m benchmarks.results_page.

A page asks for a table by the lines `<!-- archive: NAME -->` and `<!-- end -->`.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

import pfbench
from benchmarks.archive_parts import ANALYTIC, HARDER, METHODS, ON_ALL_PROBLEMS, PAPERS, ROTATED
from pfbench.resources import bundled
from pfbench.study.loading import load_study
from pfbench.study.statistics import is_dependable
from pfbench.study.summary import cases_with_runs
from pfbench.study.tables import PERCENT, SHARE, converged
from pfbench.study.views import selected

CHECKOUT = Path(__file__).parents[1]
ANALYTIC_ROTATED = [f"{name} (rotated)" for name in ANALYTIC]
BLOCK = re.compile(r"(<!-- archive: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
# A nominal 95 % leaves room for a few runs at the budget; the second is one run in 200.
LEAST_HELD, MOST_WRONG = 0.9, 0.005
SETTLED = 0.9  # of the runs within the tolerance; with 20 runs, two may stray


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], n_text: int = 1) -> str:
    rule = ["---"] * n_text + ["--:"] * (len(headings) - n_text)
    lines = [f"| {' | '.join(map(str, line))} |" for line in (headings, *rows)]
    return "\n".join([lines[0], f"|{'|'.join(rule)}|", *lines[1:]]) + "\n"


def shown(value: float, show: Callable[[float], str] = "{:,.0f}".format) -> str:
    return show(value) if math.isfinite(value) else "–"


def names(methods: Iterable[str]) -> str:
    return ", ".join(f"`{method}`" for method in methods) or "none"


def geometric_mean(ratios: pd.Series) -> float:
    finite = ratios[(ratios > 0) & np.isfinite(ratios)]
    return float(np.exp(np.log(finite).mean())) if len(finite) else math.nan


class Tables:
    def __init__(self) -> None:
        whole = pfbench.load_archive()
        self.archive = selected(whole, [name for name in METHODS if name in whole.info["methods"]])

    @cached_property
    def cases(self) -> pd.DataFrame:
        """The summary, with `cost`, the calls until `settled`, and the shares `held` and `wrong`.

        Shares are averaged over cases, so that one with more repetitions weighs no more.
        """
        archive, rows = self.archive, self.archive.summary.set_index(["method", "problem"])
        held = {
            (case["method"], case["problem"]): np.mean(
                runs["answer"] & (runs["pf_low"] <= reference) & (reference <= runs["pf_high"])
            )
            for case, runs, reference, _ in cases_with_runs(archive.runs, archive.info)
        }
        budgets = archive.budgets[::-1]
        stays = budgets.groupby(["method", "problem"]).share_within.cummin() >= SETTLED
        settled = budgets[stays].groupby(["method", "problem"]).budget.min()
        settled = settled.reindex(rows.index) * rows.n_component_calls_mean / rows.n_calls_mean
        return rows.assign(
            held=pd.Series(held),
            wrong=rows.n_misleading / rows.n_runs,
            settled=settled.fillna(np.inf),
            cost=rows.expected_component_calls.where(is_dependable(rows), np.inf),
        ).reset_index()

    def among(self, methods: Sequence[str], problems: Sequence[str]) -> pd.DataFrame:
        """Every method's case on every problem. A gap is an error, since it would flatter one."""
        own = self.cases[self.cases.method.isin(methods) & self.cases.problem.isin(problems)]
        if len(own) < len(methods) * len(problems):
            raise SystemExit("The archive lacks cases: see python -m benchmarks.archive_parts.")
        return own

    @cached_property
    def contested(self) -> pd.DataFrame:
        return pd.concat([self.among(METHODS, ANALYTIC), self.among(ON_ALL_PROBLEMS, HARDER)])

    def headline(self) -> str:
        rivals = names(ROTATED[1:])
        groups = [
            ("Analytic", f"the other {len(METHODS) - 1}", METHODS, ANALYTIC),
            ("Analytic", rivals, ROTATED, ANALYTIC),
            ("Analytic, rotated", rivals, ROTATED, ANALYTIC_ROTATED),
            ("Harder", f"{len(ON_ALL_PROBLEMS) - 1} others", ON_ALL_PROBLEMS, HARDER),
        ]
        rows = []
        for name, others, methods, problems in groups:
            own = self.among(methods, problems)
            auto = own[own.method == "auto"].set_index("problem")
            best = own[own.method != "auto"].groupby("problem")[["cost", "settled"]].min()
            solved = (np.isfinite(each.cost).sum() for each in (auto, best))
            ratios = (geometric_mean(auto[key] / best[key]) for key in ("cost", "settled"))
            rows.append(
                [
                    *(name, others, len(problems), "{}; {}".format(*solved)),
                    (auto.cost < best.cost[auto.index]).sum(),
                    *(shown(ratio, "{:.2f}".format) for ratio in ratios),
                ]
            )
        headings = ["Problems", "Best of", "Count", "Solved by `auto`; by the best"]
        headings += ["`auto` is cheaper on", "Its calls over the best's", "The same, to settle"]
        return table(headings, rows, 2)

    def methods(self, methods: Sequence[str] = METHODS, problems: Sequence[str] = ANALYTIC) -> str:
        cases, rows = self.among(methods, problems), []
        cases = cases.assign(ratio=cases.cost / cases.groupby("problem").cost.transform("min"))
        for method, own in cases.groupby("method"):
            solved = own[np.isfinite(own.cost)]
            rows.append(
                [
                    *(f"`{method}`", len(solved), (own.ratio == 1).sum()),
                    geometric_mean(own.ratio),
                    shown(solved.rms_rel_error.median(), PERCENT),
                    SHARE(own.held.mean()),
                    PERCENT(own.wrong.mean()),
                ]
            )
        rows.sort(key=lambda row: (-row[1], row[3]))
        headings = ["Method", f"Solved, of {cases.problem.nunique()}", "Cheapest on"]
        headings += ["Calls over the cheapest's", "RMS error", "Held", "Confidently wrong"]
        ratio = partial(shown, show="{:,.1f}".format)
        return table(headings, ([*row[:3], ratio(row[3]), *row[4:]] for row in rows))

    def harder(self) -> str:
        return self.methods(ON_ALL_PROBLEMS, HARDER)

    def classes(self) -> str:
        cases, rows = self.contested, []
        tags = {name: pfbench.load_problem(name).tags or ["no tag"] for name in set(cases.problem)}
        for tag in sorted({tag for own in tags.values() for tag in own}):
            own = cases[[tag in tags[name] for name in cases.problem]]
            count = own.problem.nunique()
            own = own.assign(ratio=own.cost / own.groupby("problem").cost.transform("min"))
            by_method = own[own.groupby("method").problem.transform("size") == count].groupby(
                "method"
            )
            solved = by_method.cost.agg(lambda cost: np.isfinite(cost).sum()).astype(int)
            order = pd.DataFrame(
                {"unsolved": -solved, "ratio": by_method.ratio.agg(geometric_mean)}
            )
            leaders = order.sort_values(["unsolved", "ratio"])[:2]
            shares = by_method[["held", "wrong"]].mean()
            is_trusted = (shares.held >= LEAST_HELD) & (shares.wrong <= MOST_WRONG)
            rows.append(
                [
                    f"{tag} ({count})",
                    *(f"`{name}`: {-n:.0f}, {r:,.1f}" for name, n, r in leaders.itertuples()),
                    names(shares.index[is_trusted]),
                ]
            )
        return table(["Class (problems)", "First: solved, calls", "Second", "Trusted"], rows, 4)

    def losses(self) -> str:
        rows = []
        for problem, own in self.contested.groupby("problem"):
            auto, best = own[own.method == "auto"].iloc[0], own.sort_values("cost").iloc[0]
            if best.cost < auto.cost:
                costs = shown(best.cost), shown(auto.cost)
                rows.append([problem, f"`{best.method}`", *costs, SHARE(best.held)])
        headings = [
            "Problem",
            "Cheapest",
            "Its calls",
            "`auto`'s calls",
            "The cheapest's runs held",
        ]
        return table(headings, rows, 2)

    def rotation(self) -> str:
        """Where rotation at least doubles the calls that `auto` spends, or uses up its budget."""
        own, rows = self.cases[self.cases.method == "auto"].set_index("problem"), []
        for name in ANALYTIC:
            fixed, rotated = own.loc[name], own.loc[f"{name} (rotated)"]
            if rotated.n_calls_mean >= 2 * fixed.n_calls_mean or not rotated.n_converged:
                calls = shown(fixed.n_calls_mean), shown(rotated.n_calls_mean)
                rows.append([name, *calls, converged(rotated), PERCENT(rotated.rms_rel_error)])
        headings = ["Problem", "Mean calls", "The same, rotated", "Converged", "RMS error"]
        return table(headings, rows)

    def auto(self) -> str:
        own = self.cases[self.cases.method == "auto"].set_index("problem")
        groups = {
            "The analytic problems": ANALYTIC,
            "The same, rotated": ANALYTIC_ROTATED,
            **{name: [name] for name in HARDER},
        }
        rows = []
        for label, problems in groups.items():
            cases = own.loc[problems]
            rows.append(
                [
                    *(label, converged(cases[["n_converged", "n_runs"]].sum())),
                    shown(cases.n_calls_mean.median()),
                    shown(cases.rms_rel_error.median(), PERCENT),
                    "over 100 %"
                    if (width := cases.half_width_median.median()) > 1
                    else shown(width, PERCENT),
                    shown(cases.coverage.mean(), PERCENT),
                    f"{cases.n_misleading.sum():.0f}",
                ]
            )
        headings = ["Problem", "Converged", "Calls", "RMS error", "Half-width", "Interval holds"]
        return table([*headings, "Confidently wrong"], rows)

    def paper(self, name: str) -> str:
        """The literal and guarded rows of the paper's own method, beside its figures."""
        results = pfbench.load_results(bundled("results/published") / name)
        labels = [case["method"] for case in results.info["cases"] if _is_main(name, case)]
        summary, rows = selected(results, list(dict.fromkeys(labels))).summary, []
        for row in summary.sort_values(["problem", "method"]).to_dict("records"):
            calls = np.nanmax([row["published_calls"], row["published_calls_median"], -np.inf])
            rows.append(
                [
                    *(row["problem"], f"`{row['method']}`", row["variant"], converged(row)),
                    *(shown(row["n_calls_mean"]), shown(calls)),
                    shown(row["pf_mean"] / row["pf_ref"], "{:.2f}".format),
                    shown(row["rms_rel_error"], PERCENT),
                    shown(np.sqrt(row["published_mse"]) / row["pf_ref"], PERCENT),
                ]
            )
        headings = ["Problem", "Row", "Variant", "Converged", "Calls", "Paper"]
        headings += ["Mean Pf over the reference", "RMS error", "Paper"]
        kept = len(headings) - summary.published_mse.isna().all()
        return table(headings[:kept], (row[:kept] for row in rows), 3)

    def text(self, name: str) -> str:
        return self.paper(name) if name in PAPERS else getattr(self, name)()


def _is_main(paper: str, case: dict) -> bool:
    main_rows = {
        "zhang2022": "(ess_ak|i_ak_ss)(_literal|_fixed_size)?",
        "xiong2021": "fast_ak_mcs(_literal)?",
        "hristov2019": "gpss(_literal)?",
        "parisi2022": "(system_al|literal)_(pck|kriging)",
    }
    return bool(re.fullmatch(main_rows[paper], case["method"]))


def pages() -> dict[Path, str]:
    """Each page that has such a table, with the archive's figures in it."""
    tables, texts = Tables(), {}
    for path in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md")):
        if BLOCK.search(text := path.read_text(encoding="utf-8")):
            texts[path] = BLOCK.sub(lambda found: found[1] + tables.text(found[2]) + found[3], text)
    return texts


def main() -> None:
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    cases = load_study(bundled("config") / "config.yaml").cases
    methods = list(dict.fromkeys(case.method.name for case in cases))
    problems = list(dict.fromkeys(case.problem.name for case in cases))
    figure = pfbench.draw(pfbench.load_archive(), "pareto", methods=methods, problems=problems)
    figure.savefig(CHECKOUT / "docs" / "pareto.png", dpi=150)


if __name__ == "__main__":
    main()
