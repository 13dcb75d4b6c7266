"""First passage, on sequences whose Pf has a closed form."""

import numpy as np
import pytest
from scipy.stats import norm

import pfbench
from pfbench.estimators.sequences import declared_sequence, likeliest_sequence

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STEPS, BARRIER = 40, 4.0
VECTOR = NORMAL | {"size": STEPS}
ONE_SIDED = 1 - norm.cdf(BARRIER) ** STEPS


def run(variables, model, seed=0, **settings):
    problem = {"variables": variables, "model": model}
    return pfbench.run("first_passage", problem, seed, **{"target_cov": 0.1} | settings)


def assert_covered(result, pf, n_points=STEPS):
    """A design point for each step, from a gradient or two."""
    assert result.status == "converged" and f"at {n_points} design points" in result.message
    assert result.pf == pytest.approx(pf, rel=3.5 * result.cov) and result.n_calls < 3_000


def test_the_only_vector_is_the_sequence_and_intervals_hold():
    results = [run({"z": VECTOR}, lambda z: BARRIER - z.max(axis=1), seed) for seed in range(30)]
    assert "The sequence is z, the only vector" in results[0].message
    assert results[0].details["sequence"] == ["z"]
    assert sum(r.interval[0] < ONE_SIDED < r.interval[1] for r in results) >= 27
    assert np.mean([r.pf for r in results]) == pytest.approx(ONE_SIDED, rel=0.03)


@pytest.mark.parametrize("order", ["zab", "azb", "baz"])
def test_the_place_of_the_sequence_among_like_variables_does_not_matter(order):
    variables = {"z": VECTOR, "a": NORMAL, "b": NORMAL | {"size": 60}}
    result = run(
        {name: variables[name] for name in order},
        lambda z, a, b: BARRIER - np.abs(z).max(axis=1) + 0 * (a + b[:, 0]),
        sequence="z",
    )
    assert_covered(result, 1 - (1 - 2 * norm.sf(BARRIER)) ** STEPS, 2 * STEPS)


def test_several_excitations_are_shifted_together():
    def model(east, north):
        return BARRIER - (0.6 * east + 0.8 * north).max(axis=1)

    result = run({"east": VECTOR, "north": VECTOR}, model, sequence=["east", "north"])
    assert_covered(result, ONE_SIDED)
    assert result.curve.set_index("threshold").pf[0.0] == pytest.approx(result.pf)


def test_scalars_are_steps_in_the_declared_order():
    inputs = pfbench.load_problem({"variables": dict.fromkeys("cab", NORMAL), "limit_state": "a"})
    assert declared_sequence(inputs.inputs, ["a", "b", "c"]).tolist() == [[1, 2, 0]]


def test_auto_takes_the_longest_vector_without_its_like_neighbours():
    variables = {"a": NORMAL, "z": NORMAL | {"size": 3}, "b": NORMAL}
    inputs = pfbench.load_problem({"variables": variables, "limit_state": "a"}).inputs
    assert likeliest_sequence(inputs).tolist() == [[1, 2, 3]]


def test_a_sequence_that_is_not_stationary_still_gives_the_right_pf():
    result = run({"z": VECTOR}, lambda z: 3.5 - z[:, ::2].sum(axis=1) / np.sqrt(STEPS / 2))
    assert result.pf == pytest.approx(norm.sf(3.5), rel=3.5 * result.cov)


def test_a_simulation_that_ends_in_a_dip_bounds_nothing():
    result = run({"z": NORMAL}, lambda z: np.where(z > -4, 1 + (z - 1) ** 2, -1.0), max_calls=4500)
    assert result.interval[0] <= norm.sf(4) <= result.interval[1]


def test_with_several_vectors_it_declines_to_guess():
    result = run({"a": VECTOR, "z": VECTOR}, lambda a, z: 3 - z[:, 0])
    assert (result.status, result.n_calls) == ("declined", 0) and "sequence=" in result.message


@pytest.mark.parametrize(
    ("sequence", "words"),
    [("zz", "no variable 'zz'"), (["z", "z"], "named twice"), (["z", "a"], "a has 1")],
)
def test_a_wrong_sequence_is_refused(sequence, words):
    with pytest.raises(pfbench.InputError, match=words):
        run({"a": NORMAL, "z": VECTOR}, lambda a, z: 3 - a, sequence=sequence)
