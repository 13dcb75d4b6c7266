import numpy as np
import pytest
import yaml

from pfbench import InputError, load_problem
from pfbench.evaluation.outputs import Outputs
from pfbench.problems.checks import check_alone

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
VARIABLES = {"x": NORMAL, "y": NORMAL}
CHECKS = {
    "sls": {"limit_state": "2 - x", "target_beta": 1.5},
    "uls": {
        "components": {"main": "3 - y", "fuse": "1 - x"},
        "system": "max(main, -fuse)",
        "target_beta": 3.8,
    },
}
POINTS = np.random.default_rng(0).normal(0, 3, (50, 2))


def test_each_check_has_its_own_columns():
    problem = load_problem({"variables": VARIABLES, "checks": CHECKS})
    x, y = POINTS.T
    expected = {"sls": 2 - x, "uls": np.maximum(3 - y, x - 1)}
    assert problem.system.signed_names == ("sls", "uls.main", "-uls.fuse")
    responses = problem.model(POINTS)
    assert problem.system(responses) == pytest.approx(np.minimum(*expected.values()))
    for name, check in problem.checks.items():
        assert check.combine(problem.system.signed(responses)) == pytest.approx(expected[name])
        alone = check_alone(problem, name)
        own = alone.model(POINTS)
        assert (alone.system(own) if alone.system else own[:, 0]) == pytest.approx(expected[name])


def both(x, y):
    return 2 - x, 3 - y


def one(x, y):
    return 2 - x - y


@pytest.mark.parametrize(
    ("model", "before", "kept", "formula"),
    [
        ({"python": both, "outputs": ["a", "b"]}, {"limit_state": "a"}, {}, "a - b"),
        ({"python": both}, {"system": "series"}, {"components": ["a", "b"]}, "a - b"),
        ({"python": one}, {}, {}, "g - 1"),
        ({"command": "echo {{x}} {{y}}"}, {}, {}, "g - 1"),
    ],
)
def test_checks_targets_and_the_note_keep_a_solvers_log(model, before, kept, formula):
    keys = {
        "variables": VARIABLES,
        "model": model | {"costly": True} if "python" in model else model,
    }
    old = Outputs(load_problem(keys | kept | before))
    checks = {
        "first": {"limit_state": formula, "target_beta": 3},
        "by hand": {"limit_state": "3 - x", "target_beta": 2},
    }
    problem = load_problem(keys | kept | {"checks": checks, "note": {"revision": 2}})
    for new in (problem, check_alone(problem, "first"), check_alone(problem, "by hand")):
        assert (Outputs(new).version, Outputs(new).names) == (old.version, old.names)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"checks": {"a": {"limit_state": "x"}}},
            "checks.a: this check has no target. Add target_",
        ),
        ({"checks": {"a": "2 - x"}}, "checks.a: this check has no target"),
        ({"checks": {"a": {"limit_state": "x", "target": 3}}}, "Did you mean 'target_beta'"),
        ({"checks": {"a": {"limit_state": "x", "target_beta": 1e-4}}}, "looks like a probability"),
        ({"checks": {"a": {"target_beta": 3}}}, "checks.a: give limit_state"),
        ({"checks": {"a": {"limit_state": "z", "target_beta": 3}}}, "checks.a.limit_state: .*z"),
        ({"checks": {"a": CHECKS["uls"] | {"system": None}}}, "checks.a.system: this key is req"),
        ({"checks": CHECKS, "limit_state": "x"}, "checks or limit_state, not both"),
        ({"checks": CHECKS, "author": "N."}, "author belongs under note"),
        ({"checks": CHECKS, "target_beta": 3}, "belongs to a check"),
        ({"checks": CHECKS, "model": "manual"}, "run by hand"),
        ({"checks": CHECKS, "reference": {"pf": 0.1}}, "one probability"),
    ],
)
def test_a_faulty_check_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_problem({"variables": VARIABLES} | keys)


def test_a_variant_changes_checks_by_name(tmp_path):
    base = {"variables": VARIABLES, "checks": CHECKS, "note": {"project": "Hall", "revision": "A"}}
    (tmp_path / "base.yaml").write_text(yaml.safe_dump(base))

    def variant(**keys):
        return load_problem({"base": "base.yaml", **keys}, tmp_path)

    stricter = variant(checks={"sls": {"target_beta": 2}}, note={"revision": "B"})
    assert [check.target_beta for check in stricter.checks.values()] == [2, 3.8]
    assert (stricter.note.project, stricter.note.revision) == ("Hall", "B")
    assert stricter.fingerprint == variant().fingerprint
    assert list(variant(checks={"sls": None}).checks) == ["uls"]
    assert variant(checks={"uls": {"limit_state": "3 - y"}}).checks["uls"].system is None
    assert not variant(limit_state="3 - y").checks
    with pytest.raises(InputError, match=r"no such check. Did you mean 'sls'"):
        variant(checks={"slss": {"target_beta": 2}})
