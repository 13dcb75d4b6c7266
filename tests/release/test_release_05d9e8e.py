"""A program written against release 05d9e8e: every name in its docs/usage.md and docs/parts.md.

Nothing here may be changed to suit a later release. The JSON file lists that release's public names
with their parameters, positional and by keyword, and each method's settings with the default first.
"""

import inspect
import json
import math
import pickle
from operator import attrgetter
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

import pfbench
from pfbench import parts
from pfbench.cli.main import main

NAMES = json.loads(Path(__file__).with_name("names_05d9e8e.json").read_text())
PF = NormalDist().cdf(-2)
PROBLEM = """
description: A margin
variables:
  R: {distribution: normal, mean: 5, std: 0.6}
  S: {distribution: normal, mean: 3, std: 0.8}
parameters: {k: 1.0}
limit_state: k * R - S
reference: {pf: 0.0227501, source: closed form}
"""
FIELDS = """pf beta cov interval status message n_calls n_component_calls method problem seed
    settings n_iterations seconds details"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("margin.yaml").write_text(PROBLEM)


def assert_solves(method, problem="margin.yaml", pf=PF):
    result = pfbench.run(method, problem, max_calls=80)
    assert result.status == "converged" and result.pf == pytest.approx(pf, rel=0.2)
    return result


def started(model, rng):
    learner = parts.Learner(parts.Design(model), parts.KrigingFitter(kernel="matern52"))
    learner.design.start(parts.spread_design(8, model.inputs, rng))
    return learner


@pytest.mark.parametrize("name", NAMES["parameters"])
def test_every_name_keeps_its_parameters_in_their_order(name):
    named, (positional, by_keyword) = attrgetter(name)(pfbench), NAMES["parameters"][name]
    if positional or by_keyword:
        signature = inspect.signature(named)
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*positional, **dict.fromkeys(by_keyword))
        assert set(by_keyword) <= set(signature.parameters)


@pytest.mark.parametrize("method", NAMES["settings"])
def test_every_setting_keeps_its_default_and_its_choices(method):
    settings = NAMES["settings"][method]
    if method.startswith("ot_"):
        pytest.importorskip("openturns")
    defaults = {name: values[0] for name, values in settings.items()} | {"max_calls": 1}
    assert pfbench.run(method, "margin.yaml", max_calls=1).settings.items() >= defaults.items()
    beside = {"fbr": {"surrogate": "bootstrap_pce"}}  # fbr needs replicates.
    for choice in ({name: v} for name, values in settings.items() for v in values[1:]):
        given = defaults | choice | beside.get(choice.get("learning"), {})
        assert pfbench.run(method, "margin.yaml", **given).settings.items() >= given.items()


def test_a_run_with_every_option_and_every_field_of_its_result():
    problem, rows = pfbench.load_problem("margin.yaml", Path.cwd()), []
    assert (problem.name, problem.description, problem.system) == ("margin", "A margin", None)
    assert problem.inputs.names == ("R", "S") and problem.reference.pf == pytest.approx(PF, 1e-5)
    Path("known.csv").write_text("a,S,out\n5,3,2\n")
    options = {"log": "logs", "known": "known.csv", "known_columns": {"R": "a", "g": "out"}}
    options |= {"reuse": False, "target_beta": 3.0, "threads": 1, "on_iteration": rows.append}
    result = pfbench.run("auto", problem, 0, **options)
    assert isinstance(result, pfbench.Result) and all(hasattr(result, f) for f in FIELDS.split())
    assert (result.verdict, result.target_beta, list(result.failed_calls)) == ("fails", 3.0, [])
    assert len(rows) == len(result.trace) and len(result.predictions) == len(result.design)
    assert result.surrogate(np.zeros((1, 2))) == pytest.approx([2], abs=0.05)
    assert result.sensitivities.alpha.tolist() == pytest.approx([0.6, -0.8], abs=0.05)
    assert len(result.curve) and result.plot().axes and "table" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).pf == result.pf


def test_design_and_ask_and_tell():
    found = pfbench.design("margin.yaml", "k", (0.8, 1.6), 2.0, 0)
    assert isinstance(found, pfbench.DesignResult) and found.value == pytest.approx(1, abs=0.03)
    assert all(
        hasattr(found, name) for name in ("interval", "n_calls", "status", "message", "curve")
    )
    session = pfbench.AskTell("form", "margin.yaml", 0)
    while not session.done:
        points = session.ask()
        session.tell(points, points[:, 0] - points[:, 1])
    assert session.result.beta == pytest.approx(2, rel=1e-3)


def test_a_sampling_method_and_the_errors():
    class Settings(pfbench.MethodSettings):
        max_calls: int = 5000

    def crude(model: pfbench.Evaluator, settings: Settings, rng):
        if model.dimension > 2:
            raise pfbench.Declined("Too many variables.")
        points = rng.standard_normal((5000, 2))
        sample = pfbench.Sample.of(points, model(points), np.full(5000, 1 / 5000))
        return pfbench.Estimate(sample.failure_weights.sum(), "converged", 0.1, sample=sample)

    assert pfbench.run(crude, "margin.yaml").pf == pytest.approx(PF, rel=0.3)
    assert pfbench.run(crude, "margin.yaml", max_calls=9).status == "budget"
    assert pfbench.run(crude, "rp8").status == "declined"
    errors = pfbench.InputError, pfbench.ModelError, pfbench.Declined, pfbench.BudgetExhausted
    assert all(issubclass(error, pfbench.PfbenchError) for error in errors)


def test_the_commands_and_a_studys_results(capfd):
    Path("known.csv").write_text("a,S,g\n5,3,2\n")
    Path("s.yaml").write_text("repetitions: 2\nproblems: [margin.yaml]\nmethods: [form, ss]\n")
    for command in [
        "list",
        "init starter",
        "check s.yaml",
        "check alr",
        "schema study",
        "reference rp22",
        "ask margin.yaml --method form --out points.csv",
        "design margin.yaml --parameter k --between 0.8 1.6 --target-beta 2 --quiet",
        "study s.yaml --cores 1 --until aggregate",
        "compare results/s",
        "report results/s",
        "publish results/s --to published",
    ]:
        assert main(command.split()) == 0, command
    assert main(["tell", "margin.yaml", "absent.csv"]) == 2
    results = pfbench.load_results("results/s")
    assert len(results.runs) == 4 and "auto" in set(pfbench.load_archive().summary.method)
    assert pfbench.draw(results, "pareto", width="single", methods=["ss"], math=True).axes
    assert "tabular" in pfbench.latex_table(results, ["pf_mean", "mse"], problems=["margin"])
    capfd.readouterr()
    command = """run margin.yaml --method ak_mcs --seed 1 --set n_candidates=20000 --known known.csv
        --known-columns R=a --reuse --target-beta 1 --sensitivities --curve --log logs --threads 1
        --report note.html --json --quiet"""
    assert main(command.split()) == 0
    printed = json.loads(capfd.readouterr().out)
    assert {*FIELDS.split(), "target_beta", "sensitivities", "curve"} <= set(printed)
    assert printed["verdict"] == "meets" and Path("note.html").exists()


def test_a_loop_with_every_argument():
    def batch(candidates: parts.WeightedSample, score, size, rng):
        return np.argsort(-score(candidates))[:size]

    def method(model, settings, rng):
        learner, seen = started(model, rng), []
        rule: parts.StoppingRule = parts.stopping_rule("pf_bounds", tolerance=0.1, consecutive=2)
        best: parts.BatchRule = batch
        loop = parts.Loop(
            learner,
            parts.SubsetCandidates(model.dimension, rng, 1000, 5000),
            rng,
            parts.LearningFunction(lambda mean, std: abs(mean) / std, 2, True),
            rule,
            best,
            2,
            parts.Guard(learner, rng),
            screening=False,
            record=lambda row: (seen.append(row), model.record(row.pf)),
            compares=True,
        )
        assert loop.learn() is True and loop.history == seen
        assert isinstance(seen[-1], parts.Iteration) and math.isfinite(seen[-1].previous_pf)
        assert loop.sample.bounds[0] <= loop.sample.pf == seen[-1].pf <= loop.sample.bounds[1]
        return loop.estimate()

    assert_solves(method)


def test_a_loop_that_is_changed_after_it_is_built_and_while_it_runs():
    def method(model, settings, rng):
        learner = started(model, rng)
        loop = parts.Loop(learner, pool := parts.MonteCarloPool(5000, 2, rng), rng)

        def stopping(history):
            if len(history) == 3:
                loop.batch_size, loop.guard = 1, parts.Guard(learner, rng)
            return len(history) > 3

        loop.stopping, loop.batch_size = stopping, 3
        loop.batch = lambda candidates, score, size, rng: np.argsort(-score(candidates))[:size]
        loop.learning = parts.LearningFunction(lambda mean, std: -abs(mean) / std)
        loop.record = lambda row: model.record(row.pf, level=7)
        assert loop.learn() and [row.n_calls for row in loop.history[:4]] == [8, 11, 14, 15]
        assert len(loop.history) > 4  # which the guard has asked for
        pool.size, loop.guard = 20_000, None
        assert loop.learn()
        loop.learned = False
        assert loop.estimate().status == "budget"
        loop.learned = True
        return loop.estimate()

    assert set(assert_solves(method).trace.level) == {7}


def test_a_system_on_fixed_candidates_with_a_guard_used_alone():
    def method(model, settings, rng):
        learner = parts.SystemLearner(
            model, parts.KrigingFitter, lambda: parts.latin_hypercube(6, model.inputs, rng)
        )
        points = parts.FixedCandidates(rng.standard_normal((20_000, 2)), np.full(20_000, 5e-5))
        loop, guard = parts.Loop(learner, points, rng), parts.Guard(learner, rng)
        while loop.learn() and len((asked := guard.next_batch())[1]):
            asked[0].add(asked[1])
        return loop.estimate()

    normal = {"distribution": "normal", "mean": 0, "std": 1}
    system = {"components": {"a": "2 - x", "b": "2 - y"}, "system": "series"}
    assert_solves(method, {"variables": {"x": normal, "y": normal}} | system, 1 - (1 - PF) ** 2)


def test_an_own_surrogate_own_candidates_and_an_own_learning_class():
    class Wrapped:
        def __init__(self, points, responses):
            scales = parts.KrigingFitter(noisy=True)(points, responses).length_scales
            kriging = parts.Kriging(points, responses, scales)
            self.mean, self.predict = kriging.mean, kriging.predict

    class Nearest(parts.LearningFunction):
        def values(self, sample, response_scale):
            return self(sample.mean, sample.std)

    def method(model, settings, rng):
        class Own:
            def predict(self, surrogate: parts.Surrogate):
                weights = np.full(len(points), 1 / len(points))
                yield parts.WeightedSample(points, weights, *surrogate.predict(points), surrogate)

            def estimate(self, sample):
                run = parts.subset_simulation(sample.surrogate.mean, 2, rng, n_samples=5000)
                assert run.interval[0] < run.pf < run.interval[1] and run.cov < 0.2
                return run.estimate()

        design, points = parts.Design(model), rng.standard_normal((3000, 2))
        design.start(parts.latin_hypercube(8, model.inputs, rng))
        design.add(np.ones((1, 2)))
        assert design.points.shape == (9, 2) and design.responses[-1] == pytest.approx(1.8)
        fit: parts.Fitter = Wrapped
        candidates: parts.Candidates = Own()
        learning = Nearest(lambda mean, std: abs(mean) / std, limit=2, minimise=True)
        loop = parts.Loop(parts.Learner(design, fit), candidates, rng, learning=learning)
        loop.learn()
        return loop.estimate()

    assert_solves(method)
