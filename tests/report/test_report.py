import json
import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pfbench.report.comparison_charts import errors_by_calls, honesty, pareto_front
from pfbench.report.sections import answer
from pfbench.report.style import logarithmic, looks, panels

ODD = "_a<b>&50%$x^$"
PLANE = {"variables": {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}}}
DECLINING = """import pfbench

def estimate(model, settings, rng):
    raise pfbench.Declined("Not for me.")
"""
SORT = """<script>
const table = document.querySelector("#s3 table"), last = table.rows[0].cells.length - 1;
const read = () => {
  table.rows[0].cells[last].click();
  return [...table.tBodies[0].rows].map(row => row.cells[0].textContent);
};
document.title = JSON.stringify([read(), read(), performance.getEntriesByType("resource").length]);
</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    study = {
        "repetitions": 3,
        "problems": ["rp22", {"name": "unreferenced", "limit_state": "2 - x[0]"} | PLANE],
        "methods": [
            {"name": ODD, "method": "ss", "n_samples": 500},
            "mcs",
            {"name": "ak_mcs", "n_candidates": 5000, "target_cov": 0.5},
            "picky.py",
        ],
    }
    (home / "picky.py").write_text(DECLINING)
    (home / "s.yaml").write_text(json.dumps(study))
    subprocess.run(
        [sys.executable, "-m", "pfbench", "study", "s.yaml", "-c", "1"], cwd=home, check=True
    )
    return home / "results" / "s"


def test_the_report_stands_alone_keeps_names_as_text_and_shows_declined_runs(folder):
    html = (folder / "report.html").read_text()
    assert "_a&lt;b&gt;&amp;50%$x^$" in html
    assert ODD not in html
    assert "picky on rp22: 3 declined" in html
    assert "<td>rp22\xa0(3), unreferenced\xa0(3)</td>" in html
    assert "unreferenced: no reference" in html
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', html))
    for name in ("box_pf", "convergence", "pareto", "data_profiles", "limit_states", "levels"):
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_sorts_the_tables_without_errors_or_requests(folder, tmp_path):
    page = tmp_path / "page.html"
    page.write_text((folder / "report.html").read_text().replace("</body>", SORT + "</body>"))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync enable-logging=stderr dump-dom"
    flags += " no-sandbox" if os.geteuid() == 0 else ""
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    shown = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, timeout=120)
    title = re.search("<title>(.*?)</title>", shown.stdout)[1]
    rising, falling, requests = json.loads(title.replace(" †", ""))
    assert (rising[0], rising[2:]) == ("ak_mcs", ["mcs", "picky"])
    assert (falling[0], falling[2:]) == ("mcs", ["ak_mcs", "picky"])
    assert requests == 0
    assert ":CONSOLE" not in shown.stderr


def test_a_run_keeps_its_last_estimate_and_is_wrong_before_its_first():
    columns = {"repetition": [0, 0, 1], "iteration": [0, 1, 0], "n_calls": [10, 12, 11]}
    calls, errors = errors_by_calls(pd.DataFrame(columns | {"pf": [0.15, 0.11, 0.08]}), 0.1)
    assert calls.tolist() == [10, 11, 12]
    np.testing.assert_allclose(errors, [[0.5, 0.5, 0.1], [1.0, 0.2, 0.2]])


def test_the_pareto_front_drops_what_is_beaten_in_both():
    rows = {"n_calls_mean": [10, 20, 30, 5], "rms_rel_error": [0.2, 0.3, 0.1, np.nan]}
    assert pareto_front(pd.DataFrame(rows)).index.tolist() == [0, 2]


def test_a_method_keeps_its_look_and_shares_it_with_none():
    many = looks(["ss", "auto", *(f"mine_{index}" for index in range(20))])
    assert looks(["auto"])["auto"] == many["auto"]
    assert len({(look["color"], look["marker"]) for look in many.values()}) == 22


def test_the_winner_is_also_named_by_component_calls_where_methods_count_differently():
    counts = dict.fromkeys(("n_runs", "n_estimates", "n_converged"), 20)
    counts |= dict.fromkeys(("n_errors", "n_declined", "share_converged_wrong"), 0)
    rows = {
        "problem": ["system", "system", "lone", "lone"],
        "method": ["whole", "singly"] * 2,
        "n_calls_mean": [14, 28, 14, 28],
        "n_component_calls_mean": [56, 28, 14, 28],
        "rms_rel_error": 0.01,
    }
    by_calls, by_components = answer(SimpleNamespace(summary=pd.DataFrame(rows | counts))).tables
    assert [row[:2] for row in by_calls.rows] == [["system", "whole"], ["lone", "whole"]]
    assert [row[:2] for row in by_components.rows] == [["system", "singly"]]


def test_an_interval_that_holds_by_its_width_alone_is_shown_as_wide():
    rows = {"method": ["vague", "sharp"], "half_width_median": [np.inf, 0.03], "coverage": 1.0}
    summary = pd.DataFrame(rows | {"share_converged_wrong": 0.0, "n_runs": 20, "n_estimates": 20})
    widths = honesty(summary, looks(rows["method"])).figure.axes[2]
    assert [bars[0].get_width() for bars in widths.containers] == pytest.approx([100, 3])


@pytest.mark.parametrize("values", [[24], [11, 290], [0.011, 0.029], [3.1, 9.9], [10, 1e5]])
def test_a_logarithmic_axis_has_two_ticks_and_little_empty_room(values):
    _, (panel,) = panels(["axis"])
    logarithmic(panel, "x", values)
    low, high = panel.get_xlim()
    assert sum(low <= tick <= high for tick in panel.get_xticks()) >= 2
    assert min(values) / 3.3 < low < min(values) <= max(values) < high < 3.3 * max(values)
