"""Gaussian process subset simulation (Hristov et al. 2019).

The paper's failure is eta > y*. Here g = y* - eta, so its levels fall towards 0.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.estimators.chains import SAMPLER_DESCRIPTION, SamplerName, default_sampler
from pfbench.estimators.matched import matched_estimate
from pfbench.estimators.repeated import repeated_subset_simulation
from pfbench.estimators.subset import subset_simulation
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.learning.batches import best_of_clusters, density_clusters
from pfbench.learning.driver import Driver, Proposal
from pfbench.learning.functions import normal_density
from pfbench.learning.loop import last_stage
from pfbench.method import MethodSettings
from pfbench.papers.hristov2019 import Emulator
from pfbench.parts import (
    Design,
    KrigingFitter,
    Learner,
    SubsetCandidates,
    Surrogate,
    latin_hypercube,
)
from pfbench.result import Estimate
from pfbench.surrogates.fitting import rough_rival
from pfbench.surrogates.trends import TRENDS, TrendName

REVISION = 5
EPSILON_SHARE = 0.1  # of the depth of failure; the paper's own values are 0.05 to 0.3 of it
MIN_CLUSTER_RADIUS = 0.3  # keeps a chain's close points from being a cluster of their own
GUARD_TOLERANCE = 0.05  # of Pf, between its bounds, as in ak_ss


class Settings(MethodSettings):
    n_initial: int | None = Field(
        None, ge=4, description="Size of the initial design; by default 10 * dimension"
    )
    initial_ranges: dict[str, tuple[float, float]] = Field(
        {}, description="By variable, the physical range of the initial design; by default all"
    )
    n_validation: int = Field(
        0, ge=0, description="Further calls that validate the first emulator, and then join it"
    )
    rule: Literal[1, 2, 3] = Field(3, description="The rule of Table 1 that sets each level")
    epsilon: float | None = Field(
        None,
        gt=0,
        description="Predictive deviation that counts as exact, in the response's units; "
        "by default a tenth of the mean |g| in the current level",
    )
    n_samples: int = Field(3_000, ge=100, description="Samples a level, on the emulator")
    p0: float = Field(0.1, ge=0.01, le=0.5, description="Conditional probability of each level")
    sampler: SamplerName | None = Field(None, description=SAMPLER_DESCRIPTION)
    n_simulations: int = Field(100, ge=1, description="Subset simulations averaged for Pf")
    trend: TrendName = Field("constant", description="The emulator's regression term")
    space: Literal["physical", "standard"] = Field(
        "physical", description="Whether the emulator takes physical or standard normal inputs"
    )
    guard: bool = Field(
        True, description="Look for unseen failure regions before stopping; false is literal"
    )
    target_cov: float = Field(0.1, gt=0, description="A larger sampling CoV has the status budget")


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    dimension, n_samples, p0 = model.dimension, settings.n_samples, settings.p0
    rival = rough_rival(settings.guard)
    fitter = KrigingFitter(trend=TRENDS[settings.trend], restricted=True, rival=rival)
    transform = model.inputs.to_physical if settings.space == "physical" else np.asarray

    def train(points: Array, responses: Array) -> Emulator:
        return Emulator(fitter(transform(points), responses), transform)

    # Algorithm 1, lines 1 and 2. Train an emulator on a Latin hypercube, and validate it.
    learner = Learner(design := Design(model), train)
    size = settings.n_initial or 10 * dimension
    design.start(latin_hypercube(size, model.inputs, rng, settings.initial_ranges))
    first = train(design.points, design.responses)
    diagnostics = validate(first, design, settings.n_validation, rng)

    # Lines 8 to 24. Lower the level, and evaluate below it until the emulator is exact.
    levels = Levels(design, settings, rng)
    driver = Driver(learner, lambda _: learner.surrogate, levels, levels.best, batch_size=n_samples)
    ended = driver.run()
    learned = ended.status == "converged"

    # The guard: Eq. 18 looks only where the emulator already predicts failure.
    tail = SubsetCandidates(dimension, rng, n_candidates=n_samples, p0=p0)
    last = last_stage(
        learner, tail, rng, learned=learned, guard=settings.guard, tolerance=GUARD_TOLERANCE
    )

    # Pf and the CCDF are the means of many subset simulations on the final emulator.
    sampler = settings.sampler or default_sampler(settings.guard)
    mean_of, count, found = learner.surrogate.mean, settings.n_simulations, None
    if model.is_rehearsal and not last.learned:
        found = matched_estimate(mean_of, dimension, rng, count * n_samples, p0, sampler)
    found = found or repeated_subset_simulation(
        mean_of, dimension, rng, count, n_samples, p0, sampler
    )
    low, high = last.sample.bounds
    model.record(found.pf, pf_low=low, pf_high=high, threshold=0.0)
    details = {**found.details, **ended.details, "diagnostics": diagnostics}
    return last.estimate(settings.target_cov, replace(found, details=details))


@dataclass(frozen=True)
class Domain:
    """The emulator's predictions at points below a level, and a rough Pf."""

    level: float
    pf: float
    points: Array
    mean: Array
    std: Array
    epsilon: float

    @property
    def doubtful(self) -> Array:
        """Lines 18 and 19. Candidates are the points where the emulator is not yet exact."""
        return self.std >= self.epsilon


@dataclass
class Levels:
    """The driver's goal: an emulator that is exact at enough of the points that fail."""

    design: Design
    settings: Settings
    rng: Generator
    _last: Domain | None = None

    def survey(self, emulator: Surrogate, _: Observations) -> Domain:
        """Lines 8 to 17. A level without a candidate is followed by the last one."""
        design, settings, last, level = self.design, self.settings, self._last, 0.0
        if last is None or last.doubtful.any():
            level = next_level(settings.rule, design.responses, last.level if last else np.inf)
        points, pf = populate(emulator, level, design.model.dimension, settings, self.rng)
        mean, std = emulator.predict(points)
        epsilon = settings.epsilon or EPSILON_SHARE * float(np.abs(mean).mean())
        self._last = Domain(level, pf, points, mean, std, epsilon)
        return self._last

    def row(self, domain: Domain) -> dict[str, float]:
        number, most = len(self.design.model.trace_rows), domain.std.max()
        return {"pf": domain.pf, "level": number, "threshold": domain.level, "learning_value": most}

    def decide(self, domain: Domain) -> Estimate | Proposal:
        """Eq. 18, or the last level has nothing to add."""
        n_exact = np.count_nonzero(~domain.doubtful & (domain.mean <= 0))
        is_exhausted = not domain.level and not domain.doubtful.any()
        if n_exact >= self.settings.p0 * self.settings.n_samples or is_exhausted:
            return replace(self.at_limit(domain), status="converged")
        return Proposal(domain.points[:0])

    def at_limit(self, domain: Domain) -> Estimate:
        return Estimate(domain.pf, "budget", details={"epsilon": domain.epsilon})

    def best(self, domain: Domain, count: int) -> Array:
        """Lines 20 to 24. The largest expected improvement of each cluster."""
        points = domain.points[doubtful := domain.doubtful]
        labels = density_clusters(points, self.rng, MIN_CLUSTER_RADIUS)
        gains = improvement(domain.mean[doubtful], domain.std[doubtful])
        return points[best_of_clusters(labels, gains)[:count]]


def validate(emulator: Emulator, design: Design, count: int, rng: Generator) -> dict[str, float]:
    size = len(design)
    if count:
        design.add(latin_hypercube(count, design.model.inputs, rng))
    if len(design) == size:
        return emulator.leave_one_out_diagnostics()
    return emulator.validation_diagnostics(design.points[size:], design.responses[size:])


def next_level(rule: int, responses: Array, previous: float) -> float:
    """Table 1, over the responses beyond the previous level."""
    beyond = responses[responses < previous]
    if not len(beyond):
        return previous
    if rule == 1:
        level = (beyond.max() + beyond.min()) / 2
    elif previous == np.inf:
        level = beyond.mean()
    elif rule == 2:
        level = (beyond.sum() + previous) / (len(beyond) + 1)
    else:
        level = (beyond.mean() + previous) / 2
    return max(float(level), 0.0)


def populate(
    emulator: Surrogate, level: float, dimension: int, settings: Settings, rng: Generator
) -> tuple[Array, float]:
    """Points that the emulator puts below the level, or else its lowest, and a rough Pf."""
    run = subset_simulation(
        lambda points: emulator.mean(points) - level,
        dimension,
        rng,
        n_samples=settings.n_samples,
        p0=settings.p0,
        sampler=settings.sampler or default_sampler(settings.guard),
    )
    last = run.levels[-1]
    inside = last.values <= max(0.0, np.quantile(last.values, settings.p0 / 2))
    return last.points[inside], last.probability * last.fraction(-level)


def improvement(mean: Array, std: Array) -> Array:
    """Eq. 17 as printed, which favours the level's edge over the emulator's peak."""
    return np.abs(mean) * ndtr(mean / std) + std * normal_density(mean / std)
