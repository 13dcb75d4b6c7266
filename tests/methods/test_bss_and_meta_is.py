"""The parts of `bss` and `meta_is`, against quadrature and refits."""

from types import SimpleNamespace

import numpy as np
import pytest
from contract_support import problem
from scipy import integrate, stats
from scipy.special import ndtr

import pfbench
from pfbench.estimators.chains import AdaptiveConditional
from pfbench.estimators.weighted import WeightedSample
from pfbench.papers import bect2017, dubourg2013
from pfbench.parts import Kriging, KrigingFitter
from pfbench.surrogates.rotated import RotatingFitter

# Its probability of lying below b has the mean Phi((b - 4) / sqrt(1.25)).
UNSURE = SimpleNamespace(predict=lambda u: (4 - u[:, 0], np.full(len(u), 0.5)))


@pytest.mark.parametrize(("distance", "r"), [(0.0, 0.5), (0.7, 0.3), (2.0, 0.95)])
def test_the_expected_misclassification_equals_quadrature(distance, r):
    def given(z):
        return ndtr(-abs(distance + r * z) / np.sqrt(1 - r**2)) * stats.norm.pdf(z)

    exact = integrate.quad(given, -9, 9, points=[-distance / r])[0]
    assert bect2017.left_after(distance, r) == pytest.approx(exact)


def test_particles_carry_the_posterior_mean_of_each_level():
    rng, sampler = np.random.default_rng(0), AdaptiveConditional()
    particles = bect2017.Particles(rng.standard_normal((5000, 2)), np.full(5000, 2e-4), 1.0)
    for _ in range(3):
        sample = WeightedSample.predicted(UNSURE, particles.points, particles.weights)
        threshold = bect2017.threshold_at(sample, 0.1 * particles.mass)
        particles = particles.moved(UNSURE, threshold, sampler, rng)
        assert particles.mass == pytest.approx(ndtr((threshold - 4) / 1.25**0.5), rel=0.25)
    assert particles.mass == pytest.approx(1e-3)


def test_literal_bss_reaches_a_rare_failure_in_few_calls():
    result = pfbench.run("bss", "oscillator_rare", guard=False)
    assert result.status == "converged" and result.n_calls < 80
    assert result.interval[0] < 1.9255e-6 < result.interval[1]


@pytest.mark.parametrize("inflation", [1.0, 2.0])
def test_the_augmented_probability_and_its_correction_equal_closed_forms(inflation):
    found = dubourg2013.augmented_probability(UNSURE, 2, inflation, 0.01, np.random.default_rng(0))
    assert found.pf == pytest.approx(ndtr(-4 / np.hypot(1, inflation / 2)), rel=4 * found.cov)
    correction = found.shares @ ((found.points[:, 0] >= 3.5) / found.p)
    assert found.pf * correction == pytest.approx(ndtr(-3.5), rel=0.1)


def test_the_cross_validated_correction_equals_refits():
    points = np.random.default_rng(0).normal(size=(12, 2))
    responses = np.sin(3 * points[:, 0]) + points[:, 1]
    whole, ratios = Kriging(points, responses, np.full(2, 0.4)), []
    for row in range(12):
        rest = Kriging(np.delete(points, row, 0), np.delete(responses, row), np.full(2, 0.4))
        mean, std = rest.predict(points[[row]])
        ratios.append(
            (responses[row] <= 0) / ndtr(-mean / std * rest.process_std / whole.process_std)
        )
    assert dubourg2013.leave_one_out_correction(whole) == pytest.approx(np.mean(ratios), rel=1e-4)


def test_the_correction_mends_a_surrogate_that_is_stopped_early():
    rippled = problem("2.5 - x + 0.4 * sin(25 * y)")
    exact = integrate.quad(lambda t: ndtr(-2.5 - 0.4 * np.sin(t)), -np.pi, np.pi)[0] / (2 * np.pi)
    # The correction's weights have a heavy tail, so one run shows little.
    runs = [pfbench.run("meta_is", rippled, s, max_design=30, target_cov=0.03) for s in range(7)]
    assert all(result.details["n_design"] < 35 for result in runs)
    assert np.median([result.pf for result in runs]) == pytest.approx(exact, rel=0.3)


def test_rotated_axes_find_an_oblique_ridge():
    points, fresh = np.random.default_rng(0).normal(size=(2, 60, 4))

    def ridge(u):
        return 1 / (1 + u.sum(axis=1) ** 2 / 4)

    fitter = RotatingFitter(KrigingFitter(kernel="matern52"))
    fitter(points, ridge(points))
    turned, plain = (
        np.std(fit(points, ridge(points)).mean(fresh) - ridge(fresh))
        for fit in (fitter, fitter.plain)
    )
    assert turned < plain / 5
