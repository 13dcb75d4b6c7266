"""A user's learning function may ask for the candidates and the design, and has settings."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from contract_support import PF_PLANE, assert_right, outcome, plane, problem, run

import pfbench
from pfbench import parts
from pfbench.method import load_method

TAKE_ONE = ["alr", "ak_mcs", "ak_ss"]


def lower_bound(mean, std, kappa=2.0):
    return kappa * std - abs(mean)


@pytest.mark.parametrize("method", TAKE_ONE)
def test_points_and_design_are_the_candidates_and_the_calls_so_far(method):
    designs = []

    def likely_and_apart(mean, std, design, points):
        assert len(points) == len(mean) and not points.flags.writeable
        designs.append(np.array(design))
        gaps = np.linalg.norm(points[:, None] - design, axis=2).min(axis=1)
        return gaps * np.exp(-0.5 * (points**2).sum(axis=1) - 0.5 * (mean / std) ** 2)

    result = run(method, plane, learning=likely_and_apart)
    assert_right(result, PF_PLANE)
    called = np.stack(result.design.u)
    assert len(designs[0]) < len(designs[-1]) and len({len(each) for each in designs}) > 2
    assert all(np.array_equal(each, called[: len(each)]) for each in designs)


def test_each_score_belongs_to_its_point():
    def rightmost(mean, std, *, points):
        return points[:, 0]

    def method(model, settings, rng):
        learner = parts.Learner(parts.Design(model), parts.KrigingFitter())
        learner.design.start(parts.spread_design(8, model.inputs, rng))
        candidates = parts.FixedCandidates(given, np.full(50, 0.02))
        loop = parts.Loop(learner, candidates, rng, rightmost, stopping=lambda _: False)
        loop.learn()
        return loop.estimate()

    given = np.random.default_rng(0).standard_normal((50, 2))
    added = np.stack(pfbench.run(method, problem("2 - x"), max_calls=11).design.u)[8:]
    assert added.tolist() == sorted(given.tolist(), reverse=True)[:3]


def test_the_design_of_a_system_has_every_components_calls():
    model = pfbench.Evaluator(problem(components={"a": "2 - x", "b": "3 - y"}, system="series"), 20)
    draws = iter(np.random.default_rng(0).standard_normal((2, 4, 2)))
    table = parts.SystemLearner(model, parts.KrigingFitter, lambda: next(draws)).observations
    assert table.names == ("a", "b") and np.isnan(table.outputs).sum(axis=1).tolist() == [1] * 8
    assert table.outputs[:4, 0] == pytest.approx(2 - table.points[:4, 0])
    assert table.outputs[4:, 1] == pytest.approx(3 - table.points[4:, 1])


@pytest.mark.parametrize("method", TAKE_ONE)
def test_both_spellings_of_an_argument_reach_the_function(method):
    own = partial(run, method, plane, max_calls=16, n_initial=5)
    expected = own(learning=partial(lower_bound, kappa=30))
    plain = own(learning=lower_bound, kappa=np.int64(30))
    nested = own(learning=lower_bound, learning_settings={"kappa": 30})
    assert outcome(plain) == outcome(nested) == outcome(expected)
    assert outcome(expected) != outcome(own(learning=lower_bound))
    assert plain.settings == nested.settings and plain.settings["learning_settings"] == {
        "kappa": 30
    }


def test_a_name_that_the_method_has_stays_the_methods():
    def own(mean, std, tolerance=1.0, design="mine"):
        return std

    settings = load_method("alr").settings({"learning": own, "tolerance": 0.02})
    assert (settings.tolerance, settings.learning_settings) == (0.02, {})
    assert settings.learning_function().keywords == ["tolerance", "design"]


def test_ak_mcs_stops_at_a_limit_if_there_is_one_and_else_on_the_bounds():
    own_u = parts.LearningFunction(lambda mean, std: abs(mean) / std, limit=2, minimise=True)
    assert outcome(run("ak_mcs", plane, learning=own_u)) == outcome(run("ak_mcs", plane))
    assert load_method("ak_mcs").settings({"learning": lower_bound}).stopping == "bounds"


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"learning_settings": {"kapa": 1}}, "no argument 'kapa'. Did you mean 'kappa'"),
        ({"kappa": 1, "kapa": 1}, "kapa: unknown key"),
        ({}, "needs its argument 'kappa'"),
        ({"kappa": 1, "learning_settings": {"kappa": 2}}, "Give it once"),
        ({"kappa": 1, "learning_settings": 2}, "should be a mapping"),
        ({"kappa": 1, "learning_settings": {"points": 2}}, "gets points from the run"),
        ({"kappa": 1, "stopping": "learning"}, "no limit"),
        ({"learning": "u", "learning_settings": {"kappa": 2}}, "u takes none"),
        ({"learning": "mine.py:np"}, "is no function"),
        ({"learning": lambda mean, points: mean}, r"callable as f\(mean, std\)"),
    ],
)
@pytest.mark.parametrize("method", TAKE_ONE[:2])
def test_arguments_that_do_not_fit_are_refused_before_any_call(method, given, complaint, tmp_path):
    Path(tmp_path, "mine.py").write_text("import numpy as np\ndef f(m, s, points, kappa): ...\n")
    with pytest.raises(pfbench.InputError, match=complaint):
        load_method(method, tmp_path).settings({"learning": "mine.py:f"} | given)
