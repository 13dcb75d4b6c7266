"""auto's interval over many instances, none of which it was tuned on."""

import pfbench

FAMILIES = ("curved", "modes", "peak", "corner", "resonance", "pass_fail", "product", "rare_state")
FIRST_INSTANCE = 10**10


def test_the_interval_holds_and_no_run_is_far_off():
    """An interval that holds in 95 % of runs fails this one time in 34, and one of 70 % passes it
    one time in 24."""
    misses = 0
    for family in FAMILIES:
        for seed in range(3):
            problem = pfbench.load_problem(f"{family}_2d", instance=FIRST_INSTANCE + seed)
            result, pf = pfbench.run("auto", problem, seed), problem.reference.pf
            assert result.status == "converged" and abs(result.pf / pf - 1) < 0.15
            misses += not result.interval[0] <= pf <= result.interval[1]
    assert misses <= 3
