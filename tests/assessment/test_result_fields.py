"""A result's sample and design points, and results that an earlier release pickled."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import pfbench
from pfbench.pickles import surrogate_and_findings
from pfbench.result import DesignPoint
from pfbench.surrogates.warps import Identity

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
TWO_MODES = {
    "variables": {"x": NORMAL, "y": NORMAL},
    "components": {"far": "3.2 + y", "near": "3 - x"},
    "system": "series",
}


@pytest.mark.parametrize("method", ["form", "sorm", "is", "line_sampling"])
def test_a_result_has_its_design_points_nearest_first(method):
    found = pfbench.run(method, TWO_MODES).design_points
    np.testing.assert_allclose([one.point for one in found], [[3, 0], [0, -3.2]], atol=0.01)


def test_a_result_has_the_sample_that_gives_its_pf():
    result = pfbench.run("is", TWO_MODES)
    assert result.sample.weights @ (result.sample.responses <= 0) == pytest.approx(result.pf)
    assert pfbench.run("form", TWO_MODES).sample is None


def test_sensitivities_follow_an_own_methods_design_points():
    def stating(*direction):
        plane = DesignPoint(np.array(direction), 3.0)
        found = pfbench.Estimate(plane.pf, "converged", design_points=[plane])
        return pfbench.run(lambda model, settings, rng: found, TWO_MODES)

    assert stating(0.6, -0.8).sensitivities.alpha.tolist() == pytest.approx([-0.6, 0.8])
    with pytest.raises(pfbench.InputError, match=r"direction of shape \(2,\)"):
        _ = stating(1.0).sensitivities


@pytest.mark.parametrize("method", ["form", "is"])
def test_a_result_pickled_without_the_field_gets_it_from_its_details(method):
    result = pfbench.run(method, TWO_MODES)
    earlier = replace(result.findings.estimate)
    del vars(earlier)["design_points"]
    stored = replace(result, findings=replace(result.findings, estimate=earlier))
    opened = pickle.loads(pickle.dumps(stored)).design_points
    np.testing.assert_allclose(*([one.point for one in s] for s in (opened, result.design_points)))


def test_a_pickled_class_is_found_where_it_has_moved_to():
    assert surrogate_and_findings({"surrogate": b"cpfbench.auto.warps\nIdentity\n."})[0] is Identity
