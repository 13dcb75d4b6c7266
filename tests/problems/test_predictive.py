"""A fit's own uncertainty, against closed forms and how often a further value exceeds it."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import pfbench

CORES = [31.2, 36.5, 28.4, 34.1, 38.9, 32.7]
SCORES = np.array([-4.0, -3.0, -1.0, 0.0, 0.5, 3.0, 4.0])


def problem(distribution, data=CORES, **keys):
    x = {"distribution": distribution, "data": list(data), "predictive": True, **keys}
    load = {"distribution": "gumbel", "mean": 13, "cov": 0.15}
    return pfbench.load_problem({"variables": {"x": x, "S": load}, "limit_state": "x - S"})


def marginal(*arguments, **keys):
    return problem(*arguments, **keys).inputs.marginals[0]


def student(values):
    n = len(values)
    return stats.t(n - 1, np.mean(values), np.std(values, ddof=1) * np.sqrt(1 + 1 / n))


def test_normal_and_lognormal_data_give_students_t():
    p = special.ndtr(SCORES)
    assert marginal("normal").to_physical(SCORES) == pytest.approx(student(CORES).ppf(p))
    shifted = marginal("lognormal", location=10)
    x = 10 + np.exp(student(np.log(np.subtract(CORES, 10))).ppf(p))
    assert shifted.to_physical(SCORES) == pytest.approx(x)
    assert shifted.to_standard(x) == pytest.approx(SCORES, abs=1e-7)


def test_six_cores_have_the_beta_of_students_t():
    scale = 13 * 0.15 * np.sqrt(6) / np.pi
    load, logs = stats.gumbel_r(13 - np.euler_gamma * scale, scale), student(np.log(CORES))
    pf = integrate.quad(lambda s: load.pdf(s) * logs.cdf(np.log(s)), 5, 80)[0]
    result = pfbench.run("auto", problem("lognormal"))
    assert result.beta == pytest.approx(-special.ndtri(pf), abs=0.02)
    assert result.interval[0] < pf < result.interval[1]
    assert "only 6 values" in result.message
    assert result.sensitivities.loc["x", "alpha"] > 0.9


@pytest.mark.parametrize("name", ["normal", "lognormal"])
def test_the_posterior_average_agrees_with_students_t(name):
    """A value that is only known to exceed next to nothing says nothing, but needs the average."""
    floor = -1000 if name == "normal" else 1e-200
    found = marginal(name, [*CORES, floor], censored=[False] * 6 + [True])
    assert found.to_standard(marginal(name).to_physical(SCORES)) == pytest.approx(SCORES, abs=0.02)


def test_censored_exponential_lives_give_lomaxs_distribution():
    lives, flags = [120, 340, 560, 90, 800, 800], [False] * 4 + [True] * 2
    found = marginal("exponential", lives, censored=flags)
    x = stats.lomax(4, scale=sum(lives)).ppf(special.ndtr(SCORES))
    assert found.to_standard(x) == pytest.approx(SCORES, abs=0.01)


def test_repetitions_share_their_parameters():
    rng, n = np.random.default_rng(0), len(CORES)
    sigma = np.std(CORES, ddof=1) * np.sqrt((n - 1) / rng.chisquare(n - 1, 200_000))
    mu = rng.normal(np.mean(CORES), sigma / np.sqrt(n))
    x = marginal("normal", maximum_of=50).to_physical(np.array([-1.0, 0.0, 2.0]))
    below = [np.mean(special.ndtr((each - mu) / sigma) ** 50) for each in x]
    assert special.ndtri(below) == pytest.approx([-1, 0, 2], abs=0.02)


def test_a_further_weibull_value_falls_below_a_quantile_as_often_as_it_should():
    truth, rng = stats.weibull_min(4, scale=30), np.random.default_rng(1)
    quantile = special.ndtri([0.1])
    shares = [
        truth.cdf(marginal("weibull", truth.rvs(5, random_state=rng)).to_physical(quantile))
        for _ in range(16)
    ]
    assert abs(np.mean(shares) - 0.1) < 2.5 * stats.sem(np.ravel(shares))


def test_counts_follow_their_conjugate_distributions():
    counts = marginal("poisson", [0, 2, 1, 4])
    assert special.ndtr(counts.breaks[:5]) == pytest.approx(stats.nbinom(7.5, 0.8).cdf(range(5)))
    assert special.ndtr(-marginal("bernoulli", [0, 0, 1, 0]).breaks) == pytest.approx([0.3])


def test_the_characteristic_value_is_that_of_en_1990():
    """Its Table D1 has k = 2.18 for six values of unknown variance."""
    found = problem("normal", fractile=0.05).inputs.variables["x"].characteristic(0)
    assert (np.mean(CORES) - found) / np.std(CORES, ddof=1) == pytest.approx(2.18, abs=0.005)


def test_it_is_another_problem_than_the_plain_fit():
    assert problem("normal").fingerprint != problem("normal", predictive=False).fingerprint


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("histogram", {}, "no value beyond those seen"),
        ("normal", {"size": 3}, "share the fit's uncertainty"),
        ("normal", {"occurs": 0.5, "maximum_of": 5}, "not both"),
    ],
)
def test_what_it_cannot_do_is_refused(name, keys, message):
    with pytest.raises(pfbench.InputError, match=message):
        problem(name, **keys)


def test_it_needs_data():
    x = {"distribution": "normal", "mean": 1, "std": 1, "predictive": True}
    with pytest.raises(pfbench.InputError, match="predictive belongs to data"):
        pfbench.load_problem({"variables": {"x": x}, "limit_state": "x"})
