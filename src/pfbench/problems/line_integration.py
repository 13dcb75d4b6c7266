"""Reference probabilities for cheap models, by a method that shares no code with those under test.

Along a line in standard normal space the failure probability is exact, once the roots of g are
known. Averaging it over parallel lines is unbiased for any direction and any number of failure
regions. Scrambled Sobol' points place the lines, and independent scramblings give the error.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, optimize, special
from scipy.stats import qmc

from pfbench.arrays import Array, LimitState
from pfbench.errors import InputError, ModelError
from pfbench.files.validation import suggest
from pfbench.problems.problem import Problem
from pfbench.problems.schema import Recipe, Reference

N_SCRAMBLINGS = 16
_REACH = 10.0  # Beyond this, a line is taken to stay as it is.
_ROOT_TOLERANCE = 1e-8
_SMALLEST_COV = 1e-6  # covers that tolerance, and the rounding of pf to seven digits
_BLOCK_VALUES = 2**20


def compute_reference(problem: Problem, recipe: Recipe, seed: int = 0) -> Reference:
    """The failure probability, with its standard error and a sentence on the method."""
    if problem.model.costly:
        raise InputError(
            f"{problem.name}: a reference takes millions of calls, and this model is costly. "
            "Use `pfbench run`."
        )
    if problem.evidence:
        raise InputError(
            f"{problem.name} has evidence, and integration along lines would give the Pf without "
            "it. For the updated Pf, use `pfbench run` with --method ss and a large n_samples."
        )
    lines = _Lines(problem, recipe)
    generators = np.random.default_rng(seed).spawn(N_SCRAMBLINGS)
    estimates = np.array([lines.mean_probability(rng) for rng in generators])
    pf = float(np.clip(estimates.mean(), 0, 1))
    if lines.undefined_mass > _SMALLEST_COV * pf * N_SCRAMBLINGS:
        raise ModelError(f"The model returned nan at {lines.undefined_point}.")
    if pf == 0:
        raise ModelError(f"{problem.name}: no line met failure. Try more lines or a larger spread.")
    cov = max(estimates.std(ddof=1) / math.sqrt(N_SCRAMBLINGS) / pf, _SMALLEST_COV)
    direction = f"along {recipe.along}" if recipe.along else "towards the design point"
    return Reference(
        pf=float(f"{pf:.6e}"),
        cov=float(f"{cov:.1e}"),
        source=f"root finding on {recipe.lines} quasi-random lines {direction}",
        recipe=recipe,
    )


class _Lines:
    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self._problem, self._recipe = problem, recipe
        names = problem.inputs.coordinates
        if recipe.along is None:
            self._direction = _design_direction(self._response, len(names))
        elif recipe.along in names:
            self._direction = np.array([name == recipe.along for name in names], dtype=float)
        else:
            raise InputError(
                f"{problem.name}: reference.recipe.along: '{recipe.along}' is not a variable."
                + suggest(recipe.along, names)
            )
        self._across = linalg.null_space(self._direction[None]).T
        self._grid = np.arange(-_REACH - recipe.step, _REACH + recipe.step, recipe.step)
        # Lines reach where a model may be undefined. That is harmless only if it is improbable.
        self.undefined_mass = 0.0
        self.undefined_point: dict[str, float] = {}
        self._likeliest_undefined = 0.0

    def mean_probability(self, rng: np.random.Generator) -> float:
        count, spread = self._recipe.lines // N_SCRAMBLINGS, self._recipe.spread
        sobol = qmc.Sobol(len(self._across), bits=52, seed=rng)
        fitting = max(1, _BLOCK_VALUES // (len(self._grid) * len(self._direction)))
        block, total = min(count, 2 ** int(math.log2(fitting))), 0.0
        for _ in range(count // block):
            z = special.ndtri(sobol.random(block) + 2.0**-53)
            # The standard normal density over the sampling density, at spread * z.
            weights = np.exp((math.log(spread) + (1 - spread**2) / 2 * z**2).sum(axis=1)) / count
            total += weights @ self._probabilities(spread * z @ self._across, weights, rng)
        return float(total)

    def _probabilities(self, origins: Array, weights: Array, rng: np.random.Generator) -> Array:
        """The failure probability along the line through each origin."""
        step = self._recipe.step
        t = self._grid + step * rng.random((len(origins), 1))
        points = origins[:, None] + t[..., None] * self._direction
        g = self._response(points.reshape(t.size, -1)).reshape(t.shape)
        if np.isnan(g).any():
            mass = weights[:, None] * step * np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
            self._note_undefined(points[np.isnan(g)], mass[np.isnan(g)])
        fails = g <= 0
        line, node = np.nonzero(fails[:, 1:] != fails[:, :-1])
        roots = self._bisect(origins[line], t[line, node], fails[line, node])
        # The intervals between a line's ends and its roots, in order, are failed and safe in turn.
        first = np.searchsorted(line, np.arange(len(origins) + 1))
        low, high = np.insert(roots, first[:-1], -np.inf), np.insert(roots, first[1:], np.inf)
        failed = np.insert(~fails[line, node], first[:-1], fails[:, 0])
        mass = np.where(
            low > 0,
            special.ndtr(-low) - special.ndtr(-high),
            special.ndtr(high) - special.ndtr(low),
        )
        # The shifted grid finds an interval shorter than its step with probability length / step,
        # so each one found also stands for those missed (the Horvitz-Thompson estimator).
        missed = np.maximum(step / np.maximum(high - low, _ROOT_TOLERANCE) - 1, 0)
        owner = np.repeat(np.arange(len(origins)), np.diff(first) + 1)
        return np.bincount(owner, mass * np.where(failed, 1 + missed, -missed))

    def _bisect(self, origins: Array, low: Array, fails_at_low: Array) -> Array:
        width = self._recipe.step
        while width > _ROOT_TOLERANCE and len(low):
            width /= 2
            fails = self._response(origins + (low + width)[:, None] * self._direction) <= 0
            low = low + width * (fails == fails_at_low)
        return low + width / 2

    def _response(self, u: Array) -> Array:
        problem = self._problem
        responses = problem.model(problem.inputs.to_physical(u))
        return problem.system(responses) if problem.system else responses[:, 0]

    def _note_undefined(self, points: Array, mass: Array) -> None:
        self.undefined_mass += mass.sum()
        if mass.max() > self._likeliest_undefined:
            inputs, self._likeliest_undefined = self._problem.inputs, mass.max()
            point = inputs.to_physical(points[mass.argmax()]).tolist()
            self.undefined_point = dict(zip(inputs.names, point, strict=True))


def _design_direction(g: LimitState, dimension: int) -> Array:
    """Towards the nearest root of g. A poor direction costs precision only."""
    start = np.linspace(0.01, 0.02, dimension)  # off the axes, where gradients often vanish
    scale = np.abs(g(start[None])[0]) or 1.0
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda u: (u @ u / 2, u),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-_REACH, _REACH)] * dimension,
            constraints={"type": "eq", "fun": lambda u: g(u[None]) / scale},
        ).x
    direction = found if np.linalg.norm(found) > 0 else start
    return direction / np.linalg.norm(direction)
