"""Methods that wrap another package."""

import sys
from importlib.metadata import PackageNotFoundError, version

import numpy as np
import openturns as ot
import pytest
from contract_support import problem

import pfbench
from pfbench.method import load_method
from pfbench.study.loading import load_study
from pfbench.study.records import result_record


@pytest.mark.parametrize(("n_samples", "p0"), [(1000, 0.1), (1000, 0.15), (1000, 0.4), (211, 0.3)])
def test_the_wrapped_algorithm_is_openturns_own_and_names_its_version(n_samples, p0):
    result = pfbench.run("ot_subset", problem("3 - x"), seed=5, n_samples=n_samples, p0=p0)
    ot.RandomGenerator.SetSeed(int(np.random.default_rng(5).integers(2**32)))
    g = ot.SymbolicFunction(["x", "y"], ["3 - x"])
    response = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(2)))
    alone = ot.SubsetSampling(ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0), 2.0, p0)
    alone.setBlockSize(1)
    alone.setMaximumOuterSampling(n_samples)
    alone.run()
    # The size of a block changes the order in which its mean is summed.
    assert result.pf == pytest.approx(alone.getResult().getProbabilityEstimate(), rel=1e-12)
    assert result.n_calls == g.getEvaluationCallsNumber()
    assert result.details["versions"] == {"openturns": version("openturns")}
    assert result_record(result)["row"]["versions"]["openturns"] == version("openturns")


def wide(size, beta):
    variables = {"z": {"distribution": "normal", "mean": 0, "std": 1, "size": size}}
    return {"name": "wide", "variables": variables, "limit_state": f"{beta} - sum(z) / {size**0.5}"}


@pytest.mark.parametrize(
    ("size", "step", "radius"), [(2, 1.0, 8), (3, 0.7, 8), (2, 8.0, 8), (201, 7.0, 19)]
)
def test_batching_the_steps_of_directional_sampling_adds_no_call(size, step, radius):
    result = pfbench.run("ot_directional", wide(size, 1), seed=5, step=step, max_directions=300)
    ot.RandomGenerator.SetSeed(int(np.random.default_rng(5).integers(2**32)))
    g = ot.PythonFunction(size, 1, lambda z: [1 - np.sum(z) / size**0.5])
    normal = ot.RandomVector(ot.JointDistribution([ot.Normal()] * size))
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, normal), ot.LessOrEqual(), 0.0)
    roots = ot.SafeAndSlow()
    roots.setStepSize(step)
    roots.setMaximumDistance(radius)
    alone = ot.DirectionalSampling(event, roots, ot.RandomDirection())
    alone.setBlockSize(100)
    alone.setMaximumOuterSampling(3)
    alone.setMaximumCoefficientOfVariation(0.05)
    alone.run()
    assert alone.getResult().getOuterSampling() > 1  # The first block is not batched.
    assert result.pf == pytest.approx(alone.getResult().getProbabilityEstimate())
    assert result.n_calls == g.getEvaluationCallsNumber()


def test_directional_sampling_reaches_the_failures_of_many_variables():
    reached, short = (
        pfbench.run(
            "ot_directional", wide(100, 1), step=4, target_cov=0.1, max_directions=1000, **own
        )
        for own in ({}, {"radius": 8})
    )
    assert reached.pf == pytest.approx(0.158655, rel=3 * reached.cov)  # Phi(-1)
    assert short.pf < reached.interval[0]


def test_nais_is_declined_only_where_openturns_itself_breaks_down():
    broken = pfbench.run("ot_nais", wide(550, 4), level_size=20)
    assert broken.n_calls == 40 and "OpenTURNS stopped" in broken.message
    declined = pfbench.run("ot_nais", wide(551, 4))
    assert (declined.status, declined.n_calls) == ("declined", 0)
    assert "over 550 variables" in declined.message


def test_many_variables_go_to_openturns_as_independent_standard_normal_marginals():
    result = pfbench.run("ot_subset", wide(225, 1), n_samples=2000)
    assert result.pf == pytest.approx(0.158655, rel=4 * result.cov)  # Phi(-1)


def test_a_missing_package_is_named_before_any_run(monkeypatch, tmp_path):
    def absent(package):
        raise PackageNotFoundError(package)

    monkeypatch.setattr("pfbench.packages.version", absent)
    monkeypatch.setitem(sys.modules, "openturns", None)
    remedy = r"ot_nais needs openturns. Install it with: pip install 'pfbench\[peers\]'"
    with pytest.raises(pfbench.InputError, match=remedy):
        pfbench.run("ot_nais", "rp22")
    with pytest.raises(pfbench.InputError, match=remedy):
        load_study(tmp_path / "s.yaml", data={"problems": ["rp22"], "methods": ["ot_nais"]})
    assert load_study(tmp_path / "s.yaml", data={"problems": ["rp22"], "baselines": ["ot_nais"]})


def test_a_package_may_be_required_by_the_name_that_is_imported(tmp_path):
    names = {"sklearn": "scikit-learn", "yaml": "PyYAML", "scipy.stats": "scipy", "numpy": "numpy"}
    (tmp_path / "mine.py").write_text(f"REQUIRES = {names}\nestimate = print")
    assert load_method(tmp_path / "mine.py").versions() == {k: version(v) for k, v in names.items()}


def test_directional_sampling_keeps_its_estimate_when_the_budget_ends():
    result = pfbench.run("ot_directional", "rp22", max_calls=3000)
    assert result.status == "budget" and result.cov < 0.3
    assert result.pf == pytest.approx(4.2073e-3, rel=4 * result.cov)
