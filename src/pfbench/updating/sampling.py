"""The updated Pf from the model itself: by crude Monte Carlo, and by subset simulation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pfbench.arrays import Array
from pfbench.estimators.balance import Balanced
from pfbench.estimators.binomial import binomial_cov, binomial_interval
from pfbench.estimators.chains import SamplerName
from pfbench.estimators.families import FEWEST_FAMILIES, allowing_for_few_families
from pfbench.estimators.samples import subset_sample
from pfbench.estimators.smoothing import relative
from pfbench.estimators.subset import Level, SubsetRun, subset_simulation
from pfbench.estimators.weighted import effective_size, thinned
from pfbench.evaluation.evaluator import Evaluator
from pfbench.problems.evidence import Likelihood
from pfbench.result import Estimate, lognormal_interval
from pfbench.updating.chains import STUCK, EvidenceChains, Updated, WithinEvidence, is_stuck
from pfbench.updating.sensitivities import Samples, kept
from pfbench.updating.statement import impossible, with_update

_KEPT_NUMBERS = 2**20  # coordinates of the points that give the variables' moments
_MIXING_STEPS = 10  # cost no call, and leave little of the correlation within chains
_TELLING_FAMILIES = 10  # give a level's probability to within a factor of 2
_UNSEEN = 3.0  # failures, which a sample misses once in twenty times
_LEAST_PRIOR_SAMPLES, _PRIOR_SHARE = 1_000, 4  # the prior Pf may have twice the CoV


class WeightedCount:
    """Independent calls, each weighted by its likelihood: Pf = sum(L 1_F) / sum(L)."""

    def __init__(self, model: Evaluator) -> None:
        assert model.evidence
        self._model, self._evidence = model, model.evidence
        self._size = self._n_failed = 0
        self._sums = np.full(4, -np.inf)  # logarithms of the sums of L, L^2, L 1_F and L^2 1_F
        # Rows of a point, its squared errors and its log weight: of all calls, and of the failures.
        self._kept = self._failures = np.empty((0, model.dimension + 2))

    def add(self, points: Array, responses: Array) -> None:
        """The last batch of calls."""
        readings = self._model.readings
        found = self._evidence.likelihood(
            points, readings.latest if readings.width else points[:, :0]
        )
        logs, failed = np.where(np.isnan(responses), -np.inf, found.whole_log), responses <= 0
        self._size += int(np.count_nonzero(~np.isnan(responses)))
        self._n_failed += int(np.count_nonzero(failed))
        of_failures = np.append(logs[failed], -np.inf)
        sums = [logsumexp(power * own) for own in (logs, of_failures) for power in (1, 2)]
        self._sums = np.logaddexp(self._sums, sums)
        new = np.column_stack([points, found.squares, logs])
        self._kept = _joined(self._kept, new[logs > -np.inf])
        self._failures = _joined(self._failures, new[failed & (logs > -np.inf)])

    def estimate(self, target_cov: float) -> Estimate:
        """The interval is the binomial one of as many equal calls as would have this CoV."""
        whole, whole_squares, failing, failing_squares = self._sums.tolist()
        if whole == -math.inf:
            message = "No call met the evidence. The methods ss and auto reach rare evidence."
            return Estimate(math.nan, "budget", message=message)
        size = math.exp(2 * whole - whole_squares)
        if not (pf := math.exp(failing - whole)):
            return Estimate(0.0, "no_failure_found", interval=binomial_interval(0, round(size)))
        own = math.exp(failing_squares - 2 * failing)
        cov = math.sqrt(max(0.0, own * (1 - 2 * pf) + 1 / size))
        count = (1 - pf) / cov**2 if cov and pf < 1 else size
        low, high = binomial_interval(count, count / pf)  # type: ignore[arg-type]
        # Many failures of little weight do not show that none of the usual weight was missed.
        unseen = _UNSEEN / size
        is_precise = cov <= target_cov and unseen <= pf / 2
        interval = low, min(1.0, max(high, pf + unseen))
        return Estimate(pf, "converged" if is_precise else "budget", cov, interval)

    def stated(self, found: Estimate) -> Estimate:
        points, squares, logs = np.hsplit(self._kept, [-2, -1])
        updated, size = Updated(points, logs, -math.inf, math.inf), self._size
        if len(logs):
            weights = relative(logs[:, 0]) / relative(logs[:, 0]).sum()
            log_probability = float(self._sums[0]) - math.log(size)
            cov = math.sqrt(max(0.0, math.exp(self._sums[1] - 2 * self._sums[0]) - 1 / size))
            updated = Updated(points, weights, log_probability, cov, float(weights @ squares[:, 0]))
        counts = self._n_failed, size
        pf = self._n_failed / size if size else math.nan
        prior = Estimate(pf, "converged", binomial_cov(*counts), binomial_interval(*counts))
        found, failures = _for_breakdowns(found, self._model), self._failures
        if not len(failures):
            return with_update(found, self._evidence, updated, prior)
        whole = kept(updated.points, updated.weights)
        samples = Samples(*whole, failures[:, :-2], relative(failures[:, -1]))
        return with_update(found, self._evidence, updated, prior, lambda _: samples)


def _joined(kept: Array, new: Array) -> Array:
    """Rows that end in a log weight, thinned out whenever they grow too many."""
    if (rows := np.vstack([kept, new])).size <= _KEPT_NUMBERS:
        return rows
    chosen, weights = thinned(relative(rows[:, -1]), _KEPT_NUMBERS // 2 // rows.shape[1])
    return np.column_stack([rows[chosen, :-1], np.log(weights) + rows[:, -1].max()])


class _Calls:
    """The response and the likelihood at a point, for one call, or for none if it needs none."""

    def __init__(self, model: Evaluator) -> None:
        assert model.evidence
        self._model, self._evidence, self.balanced = model, model.evidence, Balanced(model)
        self._rows: dict[bytes, Array] = {}  # a response, followed by the readings

    def respond(self, points: Array) -> Array:
        return self._at(points)[:, 0] if self._model.readings.width else self.balanced(points)

    def weigh(self, points: Array) -> Likelihood:
        readings = self._at(points)[:, 1:] if self._model.readings.width else points[:, :0]
        return self._evidence.likelihood(points, readings)

    def keep_only(self, points: Array) -> None:
        if self._rows:
            self._rows = {key: self._rows[key] for key in map(np.ndarray.tobytes, points)}

    def _at(self, points: Array) -> Array:
        keys = [point.tobytes() for point in points]
        if new := {key: row for row, key in enumerate(keys) if key not in self._rows}:
            responses = self.balanced(points[list(new.values())])
            rows = np.column_stack([responses, self._model.readings.latest])
            self._rows.update(zip(new, rows, strict=True))
        return np.array([self._rows[key] for key in keys])


def updated_by_subsets(
    model: Evaluator, rng: Generator, n_samples: int, p0: float, sampler: SamplerName
) -> Estimate:
    """Chains go to the updated distribution, and on to failure. A smaller run gives the prior."""
    assert model.evidence
    calls, is_free, most = _Calls(model), not model.readings.width, int(1.1 * n_samples) + 10
    size, stuck = min(n_samples, model.remaining), list[bool]()

    def to_evidence() -> bool:
        calls.keep_only(chains.level.points)
        return is_free or model.remaining >= most

    def to_failure(level: Level, threshold: float) -> bool:
        calls.keep_only(level.points)
        if level is not first and not stuck:
            stuck.append(is_stuck(updated.points, level))
        pf = level.probability * level.fraction(0.0)
        model.record(pf, level=len(model.trace_rows), threshold=threshold)
        return model.remaining >= most

    chains = EvidenceChains(calls.weigh, model.dimension, rng, size, p0, sampler)
    updated = chains.run(to_evidence, is_free)
    if not updated.is_reached:
        if size == n_samples and model.remaining >= most:
            raise impossible(model.evidence.stated, ", as far as subset simulation can tell")
        message = "max_calls was reached before the chains met the evidence."
        return with_update(
            Estimate(math.nan, "budget", message=message), model.evidence, updated, None
        )
    if is_free:
        chains.mix(_MIXING_STEPS)
        updated = replace(updated, points=chains.level.points)
    first, ancestors = _first_level(chains, calls.respond, model.remaining if is_free else None)
    run = subset_simulation(
        calls.respond,
        model.dimension,
        rng,
        n_samples=size,
        p0=p0,
        sampler=WithinEvidence(calls.weigh, first.points, sampler),
        proceed=to_failure,
        keep_points=False,
        first=first,
    )
    found = _ratio(run, ancestors, out_of_budget=model.remaining < most)
    if any(stuck):
        found = replace(found, status="budget", interval=(0.0, 1.0), message=STUCK)
    if size < n_samples:
        found = replace(found, status="budget", message="max_calls is less than one level.")
    found = calls.balanced.restored(replace(found, sample=subset_sample(run)))
    found = _for_breakdowns(found, model)
    size = max(n_samples // _PRIOR_SHARE, min(n_samples, _LEAST_PRIOR_SAMPLES))
    prior, sample = _prior(model, rng, size, p0), found.sample
    if not (sample and found.pf):
        return with_update(found, model.evidence, updated, prior)
    # Failures from Markov chains are worth only as many independent ones as the CoV shows.
    inflation = max(1.0, found.cov * math.sqrt(len(sample.failures)))
    whole = kept(updated.points, updated.weights)
    samples = Samples(*whole, sample.failures, sample.failure_weights, inflation=inflation)
    return with_update(found, model.evidence, updated, prior, lambda _: samples)


def _first_level(
    chains: EvidenceChains, respond: Callable[[Array], Array], most: int | None
) -> tuple[Level, Array]:
    """The updated sample with its responses, and each of its points' first ancestor."""
    level, ancestors = chains.level, chains.ancestors[:most]
    values = respond(points := level.points[:most])
    if most is None:
        return replace(level, values=values), ancestors
    kept = ~np.isnan(values)
    return Level(points[kept], values[kept], int(kept.sum()), ancestors[kept], 1.0), ancestors[kept]


def _ratio(run: SubsetRun, ancestors: Array, out_of_budget: bool) -> Estimate:
    """A family adds error as far as its share of the failures differs from that of the whole."""
    found, last = run.estimate(out_of_budget), run.levels[-1]
    if not found.pf:  # Levels that descend from a few chains may have lost the way to failure.
        sizes = [effective_size(np.bincount(level.ancestors)) for level in run.levels]
        pairs = zip(run.levels, sizes, strict=True)
        bounds = [2 * level.probability for level, size in pairs if size >= _TELLING_FAMILIES]
        return replace(found, interval=(0.0, min([1.0, *bounds])))
    failing = last.ancestors[np.flatnonzero(last.values <= 0) % last.n_chains]
    whole = np.bincount(ancestors) / len(ancestors)
    gaps = np.bincount(failing, minlength=len(whole)) / len(failing) - whole
    largest = float(whole @ whole)
    cov = math.sqrt(max(run.chain_cov**2, float(gaps @ gaps) / max(1 - largest, 1e-3)))
    interval = found.interval if found.pf == 1 else lognormal_interval(found.pf, cov)
    found = allowing_for_few_families(replace(found, cov=cov, interval=interval))
    if max(largest, cov**2) * FEWEST_FAMILIES <= 1:
        return found
    message = "Too few independent chains have reached the evidence and failure. Raise n_samples."
    return replace(found, status="budget", interval=(0.0, 1.0), message=message)


def _prior(model: Evaluator, rng: Generator, size: int, p0: float) -> Estimate | None:
    def affordable(*_: object) -> bool:
        return model.remaining >= size

    if not affordable():
        return None
    run = subset_simulation(
        Balanced(model), model.dimension, rng, n_samples=size, p0=p0, proceed=affordable
    )
    return run.estimate() if run.pf else None


def _for_breakdowns(found: Estimate, model: Evaluator) -> Estimate:
    """A call that counts as a failure has no outputs, so its likelihood is unknown."""
    if not (model.readings.width and model.failed.are_failures and model.failed.count):
        return found
    message = (
        "The evidence needs outputs that the failed calls lack, so these could not count towards "
        "the updated Pf, which is only a lower bound. The method auto estimates those outputs."
    )
    low, message = (found.interval or (0.0, 1.0))[0], f"{found.message} {message}".strip()
    return replace(found, status="budget", interval=(low, 1.0), message=message)
