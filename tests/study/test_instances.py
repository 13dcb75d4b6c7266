"""Rotated instances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from study_support import add_method, computed, problem, run_steps

import pfbench
from pfbench.inputs.rotation import RotatedInputs, random_rotation
from pfbench.method import load_method
from pfbench.study.description import first_seed
from pfbench.study.instances import rotated

LOGNORMAL = {"distribution": "lognormal", "mu": 0, "sigma": 0.5}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
# Each with its exact Pf: log x + log y, and x + y, are normal, and the components are independent.
PROBLEMS = {
    "non-normal": (
        {"variables": {"x": LOGNORMAL, "y": LOGNORMAL}, "limit_state": "7 - x * y"},
        stats.norm.sf(np.log(7) / np.sqrt(0.5)),
    ),
    "correlated": (
        {
            "variables": {"x": NORMAL, "y": NORMAL, "z": LOGNORMAL},
            "correlation": [["x", "y", 0.6]],
            "limit_state": "5 - x - y",
        },
        stats.norm.sf(5 / np.sqrt(3.2)),
    ),
    "system": (
        {
            "variables": {"x": NORMAL, "y": NORMAL, "z": NORMAL},
            "components": {"a": "3 - x", "b": "1.5 - y", "c": "2 - z"},
            "system": "min(a, max(b, c))",
        },
        1 - stats.norm.cdf(3) * (1 - stats.norm.sf(1.5) * stats.norm.sf(2)),
    ),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_pf_is_unchanged_over_100_instances(kind):
    keys, exact = PROBLEMS[kind]
    fixed, method = pfbench.load_problem(keys), load_method("ss")
    seeds = range(first_seed(0, kind), first_seed(0, kind) + 100)
    pf = [pfbench.run(*rotated(method, fixed, seed), seed).pf for seed in seeds]
    assert abs(np.mean(pf) - exact) < 3 * stats.sem(pf)


@settings(max_examples=25)
@given(st.integers(1, 30), st.integers(0, 2**40))
def test_a_rotation_is_orthogonal_and_does_not_mirror(dimension, seed):
    rotation = random_rotation(dimension, seed)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(dimension), atol=1e-12)
    assert np.linalg.det(rotation) == pytest.approx(1)


def test_rotations_are_uniform():
    """By Archimedes, each coordinate of a uniform point on the sphere is uniform on (-1, 1)."""
    entries = np.array([random_rotation(3, seed).ravel() for seed in range(500)])
    assert stats.kstest(entries, stats.uniform(-1, 2).cdf).pvalue.min() > 0.01 / 9


def test_rotated_inputs_map_back():
    inputs = RotatedInputs(
        pfbench.load_problem(PROBLEMS["correlated"][0]).inputs, random_rotation(3, 0)
    )
    u = np.random.default_rng(0).standard_normal((5, 3))
    np.testing.assert_allclose(inputs.to_standard(inputs.to_physical(u)), u)
    np.testing.assert_allclose(inputs.normal_scores(u)[:, :2], inputs.to_physical(u)[:, :2])


def test_methods_share_each_rotation_and_cannot_undo_it(tmp_path):
    hidden = "assert (model.inputs.to_physical([[1.0, 2.0]]) == [[1, 2]]).all()"
    add_method(tmp_path, "one", extra=hidden)
    add_method(tmp_path, "two", extra="rng.random(7)")
    keys = {"methods": ["one", "two"], "problems": [problem("p", "1 - x")]}
    run_steps(tmp_path, **keys)
    computed(tmp_path)
    results = run_steps(tmp_path, instances="rotated", **keys)
    assert len(computed(tmp_path)) == 6 and set(results.runs.status) == {"converged"}
    slopes = {}
    for (method, repetition), design in results.designs.groupby(["method", "repetition"]):
        np.testing.assert_allclose(design.g, 1 - np.stack(design.x)[:, 0], atol=1e-12)
        slope = np.linalg.lstsq(np.stack(design.u), 1 - design.g)[0]
        slopes.setdefault(method, []).append(slope)
        assert np.linalg.norm(slope) == pytest.approx(1), repetition
    np.testing.assert_allclose(slopes["one"], slopes["two"])
    assert len(np.unique(np.round(slopes["one"], 6), axis=0)) == 3
    assert "random rotation" in (results.folder / "summary.tex").read_text()
