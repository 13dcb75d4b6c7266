"""The constants of `auto`: what its parts trade between calls, time and trust."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """One frozen set, so that an ablation is a setting. Shares are of Pf unless they say otherwise.

    They were set on the tuning instances of the generated suite, and on the catalogue.

        pfbench.run("auto", "rp8", tuning={"warps": False})
    """

    # The surrogate.
    averaged: int = 3  # members; each costs a prediction, and a fourth seldom has any weight
    warps: bool = True
    physical_space: bool = True
    logarithmic_space: bool = True
    branching_trend: bool = True
    rotation: bool = True
    fitted_axes: bool = True
    score_points: float = 8.0  # a mean score counts as so many points; all n would leave one member
    least_weight: float = 0.03  # of the best member's; a lighter one is not worth its predictions
    residual_memory: float = 0.75  # so the last four or so new points set the inflation
    # A point that was surely safe and proves safer still counts with at most this residual.
    harmless_residual: float = 1.0
    # All members are fitted again once the design has grown by the first factor, and from 100
    # points on by the second. That is most of the cost, and a large design's ranking is steady.
    early_ranking_growth: float = 1.2
    late_ranking_growth: float = 1.4
    outclassed: float = 15.0  # in log score; a member so far behind sits out a ranking or two
    refit_growth: float = 1.1  # between searches for length scales; 1.15 costs calls
    noise_test: bool = True
    noise_gain: float = 3.0  # in log score, by a nugget; with less, most tests find no noise
    least_noisy_points: int = 24  # beyond the variables; fewer often put the noise far too low
    least_rounding: float = 0.75  # of a known rounding error, which the fitted noise must reach
    jump_test: bool = True
    most_points: int = 400  # beyond the variables; a larger design is refitted only now and then

    # Samples of the surrogate.
    sample_size: int = 2_000  # gives Pf to a few per cent, which is enough to steer by
    search_every: int = 6  # iterations; a fresh search costs as much as that many samples
    candidates: int = 200  # the acquisition costs their square; more choose hardly better points

    # Of the design: the points of one iteration. One more changes a large design too little to be
    # worth a fit. Near the end it is half as many, since each may be the last that is needed.
    batch_growth: float = 0.06

    # Probes for unseen modes.
    probes: bool = True
    # Below this misclassified share, Pf is known well enough to say how far out a mode matters.
    # Late in a run the second will do, since the budget may end before the first is reached.
    probing_share: float = 0.1
    late_probing_share: float = 0.5
    # Where several modes are known, a few calls look for islands between them, if deviations so
    # much larger would hide this share. In more variables a few calls cannot cover the gaps.
    island_calls: int = 6
    island_inflation: float = 2.0
    island_share: float = 0.15
    island_variables: int = 3
    fruitless_calls: int = 20  # where failure is least implausible, before the search is given up

    # Confirmation by real responses at the limit state.
    confirmation: bool = True
    confirming_calls: int = 2  # one new point agrees with a wrong model too often
    main_share: float = 0.12  # to be wrong about a smaller region is not to be over 15 % off
    # A solver may break down shortly before g reaches 0. Where failures have no value, a safe
    # response must be within this share of their usual depth, which leaves about 3 % untested.
    close_depth: float = 0.025
    shallow_depth: float = 0.3  # the same for a failure; a deep one may be another mode's
    # Two calls so close together show noise. A fit with less misclassified is exact, and has none.
    neighbour_distance: float = 0.06
    exact_share: float = 0.002

    # The interval of a confirmed surrogate. Errors that all had one sign would give a CoV of 1.25
    # times the misclassified share. Their correlation says how far they cancel, but is trusted
    # only down to the first factor. Those of an interpolating model stay under the second, and
    # those of a classifier above it.
    least_cov_per_misclassified: float = 0.3
    smooth_cov_per_misclassified: float = 0.42
    # Shares of the tolerance, in quadrature, for sampling and for what no model shows. Fitted
    # noise already takes in much of the latter. The surrogate has the rest.
    sampling_share: float = 0.24
    unseen_share: float = 0.58
    unseen_share_with_noise: float = 0.35
    most_misclassified: float = 0.2  # with more, a surrogate has earned no trust at any tolerance
    most_widening: float = 2.0  # by measured errors; if they ask for more, it is not confirmed

    # The interval of one that is not confirmed: a floor on its CoV, and a multiple of the share.
    unconfirmed_cov: float = 0.12
    unconfirmed_cov_per_misclassified: float = 2.0
    hopeless_share: float = 0.5  # with more misclassified, not even the order of Pf is known

    # Random calls take over from chosen ones after so many beyond the variables: early where errors
    # are spread too widely to be removed one by one, and otherwise once choosing has had its turn.
    many_variables: int = 12  # up to here, chosen calls converged on the smooth problems tried
    early_validation: int = 60
    late_validation: int = 200
    nearly_sure: float = 0.12  # from this misclassified share, chosen calls finish sooner
    round_growth: float = 0.06  # of the design; the model changes little over so many calls
    most_validated: float = 0.6  # misclassified; with more, a round's estimates are too skewed

    # Where calls are left out. What seems to fail there is counted, so Pf could be wrong by as
    # much. What seems safe only raises the interval's end.
    most_undefined_failing: float = 0.15
    most_undefined_safe: float = 0.5
    most_skipped_calls: int = 15  # so many show that their region will not shrink away
    undefined_factor: float = 2.0  # a boundary from a few calls gives its probability no better

    # The verdict.
    seen_share: float = 0.8  # of the allowed Pf, which the surrogate's upper bound may take
    probed_share: float = 0.6  # of the rest: the least mode that the probes look for
    calls_without_failure: int = 4  # that must leave the margin, while no call has failed
    stake: float = 0.9  # in the test for `fails`; a call that does not fail costs a factor of 10
    sure_evidence: float = 150.0  # so that `fails` is wrong in at most 0.7 % of runs
    likely_failure: float = 0.7  # the excursion probability from which a point is tried
    least_excess: float = 2.5  # of that region over the allowed Pf; seven calls then suffice


TUNING = Tuning()
