"""The calculation note, and the worked example that leads to one."""

import html
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.cli.main import main
from pfbench.report.single import write_run_report

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_an_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words_of(path):
    page = re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", Path(path).read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(page).split())


def test_a_note_states_the_problem_its_failed_calls_and_a_command_that_repeats_it(capsys):
    Path("m.py").write_text(
        "def g(R, S, k):\n    if R > 11:\n"
        "        raise RuntimeError('no <convergence>')\n    return R - k * S"
    )
    Path("my tie.yaml").write_text(
        "variables:\n"
        "  R: {distribution: normal, mean: 10, std: 0.6, fractile: 0.05, description: strength}\n"
        "  S: {distribution: normal, mean: 4, std: 0.4}\n"
        "parameters: {k: 2}\ncorrelation: [[R, S, 0.1]]\n"
        "model: {python: 'm.py:g', costly: true, vectorized: false, on_error: skip}"
    )
    options = "--method ak_mcs --seed 3 --target-beta 3 --report n.html --set n_candidates=20000"
    assert main(["run", "my tie.yaml", *options.split()]) == 0
    note, problem = words_of("n.html"), pfbench.load_problem("my tie.yaml")
    for words in (
        "FAILS the target",
        "R strength normal, mean 10, fractile 0.05, std 0.6 10 0.6 8.146 11.85",
        "Pearson correlation: R and S 0.1",
        "k 2",
        "File m.py",
        f"Problem's fingerprint {problem.fingerprint}",
        "RuntimeError: no <convergence>",
        "errors on fresh points",
        "If failure were g ≤ threshold",
    ):
        assert words in note
    capsys.readouterr()
    assert main(shlex.split(note[note.index("pfbench run") :])[1:]) == 0
    replayed = r"Calls replayed from the log, among those counted: \d+\. "
    assert re.subn(replayed, "", words_of("n.html")) == (note, 1)
    assert "replayed calls" in capsys.readouterr().out


def test_a_note_counts_the_existing_evaluations_that_were_reused_or_set_aside():
    points = np.random.default_rng(0).normal(0, 2, (12, 1))
    problem = pfbench.load_problem(
        {
            "variables": {"x": {"distribution": "normal", "mean": 0, "std": 1}},
            "limit_state": "3 - x",
        }
    )
    result = pfbench.run("auto", problem, known=(points, 3 - points))
    result = replace(result, details={**result.details, "n_known_set_aside": 5})
    write_run_report(result, problem, Path("n.html"), "pfbench run")
    note = words_of("n.html")
    assert "Existing evaluations reused, besides the calls: 12." in note
    assert "set aside, since fresh calls contradicted them: 5." in note
    assert re.search(r"x load -1.00 3 .* ∂β/∂std Error x -[\d.]+ 0\.0\d+ -[\d.]+ 0\.0\d+ ", note)


def test_a_note_prints_its_head_as_text_and_tells_of_scatter():
    Path("p.yaml").write_text(
        "variables: {x: {distribution: normal, mean: 0, std: 1}, rec: {distribution: seed}}\n"
        "limit_state: 2 - x + 0 * rec\n"
        "note: {project: '</style><b>Hall \"3\"', checker: N. N., date: 2026-12-01, revision: 1.10}"
    )
    problem = pfbench.load_problem("p.yaml")
    scatter = {"direct_pf": 0.02, "worst_records": [{"rec": 7, "share": 0.5}]}
    result = replace(pfbench.run("form", "rp22"), details={"scatter": scatter}, trace_rows=[])
    write_run_report(result, problem, Path("n.html"), "pfbench run")
    note = words_of("n.html")
    assert 'Project </style><b>Hall "3" Checker N. N. Date 2026-12-01 Revision 1.10' in note
    assert Path("n.html").read_text().count("</style>") == 1
    for words in ("Checked by N. N.", "picked by rec", "calls alone 2.00e-02", "rec = 7 50"):
        assert words in note


def test_a_run_without_an_answer_still_gets_its_note():
    assert (
        main(["run", "rp22", "--method", "mcs", "--set", "max_calls=5", "--report", "n.html"]) == 0
    )
    assert "NOT CONVERGED" in words_of("n.html")


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (calculix-ccx) is not installed")
def test_the_worked_example_leads_from_a_deck_through_a_proof_load_to_a_signed_note(capsys):
    shutil.copytree(
        ROOT / "examples/calculix",
        ".",
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("pfbench_logs"),
    )
    commands = re.findall(
        r"^pfbench (.*)", (ROOT / "docs/worked-example.md").read_text(), re.MULTILINE
    )
    assert [main(shlex.split(command)) for command in commands] == [0, 0, 0, 0]
    assert "FAILS the target in the check tie" in capsys.readouterr().out
    note, design = words_of("note.html"), words_of("new_tie.html")
    for words in (
        "Project Worked example Date 2026-12-01 Revision B",
        "MEETS every target. The check tie governs",
        "Prepared by Checked by",
        "The tie did not yield",
        "F 30 included",
        "File tied.inp",
        "Existing evaluations reused",
    ):
        assert words in note
    assert "MEETS every target" in design and "cheaper: the check tie." in design

    # Beam theory, with the strength's distribution function averaged over the other variables.
    inputs = pfbench.load_problem("tied.yaml").inputs
    E, F, b, h, _ = inputs.to_physical(np.random.default_rng(0).standard_normal((200_000, 5))).T
    strength = stats.lognorm(np.sqrt(np.log(1.04)), scale=330 / np.sqrt(1.04))

    def yields(load, area):
        tie, beam = E * area / 3000, E * b * h**3 / (4 * 2000**3)
        return strength.cdf(load * tie / (tie + beam) / area)

    prior, in_test = yields(F, 4.2), yields(1200, 4.2)
    updated = np.maximum(prior - in_test, 0).mean() / (1 - in_test.mean())
    betas = re.search(r"Updated β tie \S+ \S+ (\S+) (\S+)", note).groups()
    assert [*map(float, betas)] == pytest.approx(stats.norm.isf([prior.mean(), updated]), abs=0.1)
    area = float(re.search(r"has A = ([\d.]+\d)", design)[1])
    assert stats.norm.isf(yields(F, area).mean()) == pytest.approx(3.82, abs=0.05)
