"""A run that ends at a limit says which, and has an interval only if it has earned one."""

import numpy as np
import pytest
from contract_support import plane, problem, run
from scipy.stats import norm

import pfbench
from pfbench import parts
from pfbench.learning.ending import with_provisional_interval

ON_THE_LOOP = "ak_mcs ak_ss ak_sys ak_is alr bss ess_ak i_ak_ss fast_ak_mcs gpss system_al meta_is"


class Plane:
    def mean(self, points):
        return 3 - points[:, 0]

    def predict(self, points):
        return self.mean(points), np.full(len(points), 0.01)


def ended(limit_state="3 - x", size=30, spread=2.5, drift=1.0):
    """The ending of a run whose surrogate is 3 - x, and whose estimate was `drift` times Pf."""
    rng, pf = np.random.default_rng(0), norm.sf(3)
    model = pfbench.Evaluator(problem(limit_state), max_calls=size)
    learner = parts.Learner(parts.Design(model), lambda *_: Plane())
    for point in [[3.1, 0.0], *(spread * rng.standard_normal((size - 1, 2)))]:
        learner.add(np.array([point]))
        assert learner.surrogate
        model.record(drift * pf)
    found = pfbench.Estimate(pf, "budget", 0.02, (0.0, 1.0))
    return with_provisional_interval(found, learner, rng)


@pytest.mark.parametrize(
    ("changed", "reason"),
    [
        ({"drift": 2.5}, "still moving"),
        ({"drift": 0.0}, "still moving"),
        ({"size": 8}, "Too few calls"),
        ({"limit_state": "30 - x"}, "No call has failed"),
    ],
)
def test_an_unstable_or_untested_estimate_has_no_interval(changed, reason):
    found = ended(**changed)
    assert found.interval == (0, 1) and reason in found.message


def test_the_upper_end_has_a_mode_that_the_design_would_have_missed():
    wide, narrow = ended(spread=2.5), ended(spread=0.3)
    assert wide.interval[0] < wide.pf < 2 * wide.pf < wide.interval[1] < 4 * wide.pf
    # No call of the narrow design tells 3 - x from this, whose Pf is ten times as large.
    hidden = ended("min(3 - x, 5 * (2.25 + x))", spread=0.3)
    assert hidden.interval == narrow.interval
    assert narrow.interval[1] > norm.sf(3) + norm.sf(2.25)


def test_real_errors_widen_it():
    exact, rippled = ended(), ended("3 - x + 0.5 * sin(40 * y)")
    assert rippled.interval[0] < exact.interval[0] / 3
    assert rippled.interval[1] > 2 * exact.interval[1]


def test_intervals_at_the_budget_hold_and_never_meet_a_target():
    holds = []
    for seed, method in enumerate(["ak_mcs", "ak_sys"] * 4):
        given = pfbench.load_problem(("curved_5d", "islands_5d")[seed // 6], instance=200 + seed)
        result = run(method, given, seed, max_calls=45, target_beta=0.5, n_candidates=30_000)
        assert (result.status, result.verdict) == ("budget", "undecided")
        if result.interval != (0, 1):
            holds.append(result.interval[0] < given.reference.pf < result.interval[1])
    assert len(holds) >= 5 and sum(holds) >= len(holds) - 1


def test_it_can_still_show_that_a_target_is_missed():
    result = run("ak_mcs", "curved_5d", max_calls=60, n_candidates=30_000, target_beta=4.5)
    assert (result.status, result.verdict) == ("budget", "fails")


@pytest.mark.parametrize("method", [*ON_THE_LOOP.split(), "rsm"])
def test_every_method_names_its_calls_as_the_limit(method):
    calls = {"ak_is": 130, "rsm": 8}.get(method, 24)  # ak_is first has a search to finish
    result = run(method, "four_branch_6", 1, max_calls=calls)
    assert (result.status, result.details["limit"]) == ("budget", "calls")
    assert "max_calls" in result.message


@pytest.mark.parametrize(
    ("method", "small"),
    [("ak_mcs", {"max_candidates": 4000}), ("alr", {}), ("ess_ak", {"max_samples": 2000})],
)
def test_a_pool_that_is_too_small_is_named_as_the_limit(method, small):
    result = run(method, plane, target_cov=0.01, **small)
    assert (result.status, result.details["limit"]) == ("budget", "pool")
    assert "samples" in result.message and result.interval[1] < 2 * result.pf
