"""Generated stochastic simulators, whose Pf is a sum over a grid of closed forms.

With s and t two projections of the variables' normal scores, a call fails where

    level - slope s - bend t^2 - spread exp(tilt s + lean t) e <= 0

and e is the scatter, which a hash of the seed gives. Half of the instances return a difference of
exponentials with that sign, whose scatter changes its shape from place to place. They belong to no
suite, since most methods decline them.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special

from pfbench.arrays import Array

FAMILIES = (
    *("normal", "skewed", "heavy", "varying", "pulses", "collapse", "two_sided", "alone"),
    *("few_records", "many_records"),
)
_LOG_STD = 0.2  # of each variable
_PULSE, _COLLAPSE_SLOPE = 1.5, 1.3  # what a pulse adds to e; of the normal score of collapse


def scattered_problem(family: str, instance: int) -> tuple[dict[str, Any], float]:
    """The keys of a problem, and its Pf. Its parameter `intensity` multiplies the demand.

    >>> keys, pf = scattered_problem("heavy", 0)
    >>> sorted(keys["variables"]), 1e-4 < pf < 1e-2
    (['record', 'x'], True)
    """
    shape = _Shape(family, instance)
    variables: dict[str, Any] = {"record": {"distribution": "seed"}}
    if shape.n_records:
        values = list(range(shape.n_records))
        variables["record"] = {"distribution": "discrete", "values": values, "ordered": False}
    if shape.dimension:
        size = shape.dimension
        variables["x"] = {"distribution": "lognormal", "mu": 0, "sigma": _LOG_STD, "size": size}
    level = optimize.brentq(lambda level: shape.pf(level) / shape.wanted - 1, 0, 60, xtol=1e-6)
    parameters = {"family": FAMILIES.index(family), "instance": instance, "level": level}
    keys: dict[str, Any] = {
        "name": f"scattered_{family}",
        "variables": variables,
        "parameters": parameters | {"intensity": 1.0},
        "model": {"python": f"{__file__}:{'margin' if shape.dimension else 'margin_alone'}"},
    }
    if family == "collapse":
        keys["model"] |= {"on_error": "failure", "vectorized": False}
    return keys, shape.pf(level)


def scattered_pf(keys: dict[str, Any], intensity: float) -> float:
    """The fragility curve of a problem from `scattered_problem`."""
    given = keys["parameters"]
    shape = _Shape(FAMILIES[given["family"]], given["instance"])
    return shape.pf(given["level"] - 2 * math.log(intensity))


def margin(
    x: Array, record: Array, family: int, instance: int, level: float, intensity: Array
) -> Array:
    shape = _shape(FAMILIES[family], instance)
    s, t = shape.axes @ (np.log(np.atleast_2d(x)).T / _LOG_STD)
    levels, seeds = level - 2 * np.log(intensity), np.atleast_1d(record).astype(np.uint64)
    if shape.n_records:
        offsets, slopes = shape.records[:, seeds]
        demand = shape.slope * slopes * s + shape.bend * t**2 + shape.spread * offsets
    else:
        demand = shape.trend(s, t) + shape.size(s, t) * shape.scatter(s, seeds)
    g = np.exp(levels / 3) - np.exp(demand / 3) if shape.is_warped else levels - demand
    g = np.where(_uniform(seeds, 3) < shape.collapse(s, t, levels), np.nan, g)
    return g.reshape(np.shape(record))


def margin_alone(
    record: Array, family: int, instance: int, level: float, intensity: Array
) -> Array:
    return margin(np.ones((len(record), 0)), record, family, instance, level, intensity)


class _Shape:
    def __init__(self, family: str, instance: int) -> None:
        rng = np.random.default_rng([FAMILIES.index(family), instance])
        self.family, self.is_warped = family, bool(rng.integers(2))
        self.dimension = 0 if family == "alone" else int(rng.choice([2, 3, 5, 10, 20]))
        self.axes = np.linalg.qr(rng.standard_normal((max(self.dimension, 2), 2)))[0].T
        self.axes = self.axes[:, : self.dimension]
        self.wanted = special.ndtr(-rng.uniform(2.5, 3.7) + 0.5 * (family == "alone"))
        share = rng.uniform(0.2, 0.75) if self.dimension else 1.0  # of the variance, in the scatter
        self.slope, self.spread = math.sqrt(1 - share), math.sqrt(share)
        self.bend = rng.uniform(-0.08, 0.08)
        self.tilt, self.lean = rng.uniform(-0.25, 0.25, 2) * (1.0 if family == "varying" else 0.2)
        self.kind = family
        if family not in ("normal", "skewed", "heavy", "pulses"):
            self.kind = str(rng.choice(["normal", "skewed", "heavy"][: 2 + (family == "alone")]))
        self.skew, self.dof = rng.uniform(0.2, 0.6), int(rng.integers(3, 7))
        self.pulse_score, self.collapse_gap = rng.uniform(-2.0, -1.2), rng.uniform(0.9, 1.3)
        counts = {"few_records": (5, 40), "many_records": (60, 400)}
        self.n_records = int(rng.integers(*counts[family])) if family in counts else 0
        normal = rng.standard_normal((2, self.n_records))
        self.records = np.array([np.expm1(0.3 * normal[0]) / 0.3, np.exp(0.15 * normal[1])])

    def trend(self, s: Array, t: Array) -> Array:
        load = np.maximum(s, -s - 0.3) if self.family == "two_sided" else s
        return self.slope * load + self.bend * t**2

    def size(self, s: Array, t: Array) -> Array:
        return self.spread * np.exp(self.tilt * s + self.lean * t)

    def scatter(self, s: Array, seeds: Array) -> Array:
        p = _uniform(seeds, 1)
        if self.kind == "heavy":
            return special.stdtrit(self.dof, p) * math.sqrt(1 - 2 / self.dof)
        if self.kind == "skewed":
            return np.expm1(self.skew * special.ndtri(p)) / self.skew
        normal = special.ndtri(p)
        return np.where(_uniform(seeds, 2) < self._pulse(s), _PULSE + 1.3 * normal, normal)

    def collapse(self, s: Array, t: Array, level: Array | float) -> Array:
        if self.family != "collapse":
            return np.zeros_like(s)
        return special.ndtr(_COLLAPSE_SLOPE * (0.8 * s + 0.6 * t - self.collapse_gap * level - 0.5))

    def pf(self, level: float) -> float:
        nodes = np.linspace(-7, 7, 141) if self.dimension else np.zeros(1)
        weights = special.softmax(-(nodes**2) / 2)
        if self.n_records:
            offsets, slopes = self.records[:, :, None]
            rest = level - self.bend * nodes**2 - self.spread * offsets
            return float(special.ndtr(-rest / (self.slope * slopes)).mean(axis=0) @ weights)
        s, t = nodes[:, None], nodes[None, ::4] if self.dimension else nodes[None]
        chances = self._exceedance(s, (level - self.trend(s, t)) / self.size(s, t))
        chances += (1 - chances) * self.collapse(s, t, level)
        return float(weights @ chances @ special.softmax(-(t[0] ** 2) / 2))

    def _pulse(self, s: Array) -> Array:
        return special.ndtr(self.pulse_score + 0.2 * s) * (self.kind == "pulses")

    def _exceedance(self, s: Array, e: Array) -> Array:
        if self.kind == "heavy":
            return special.stdtr(self.dof, -e / math.sqrt(1 - 2 / self.dof))
        if self.kind == "skewed":
            return special.ndtr(-np.log(np.maximum(1 + self.skew * e, 1e-300)) / self.skew)
        pulse = self._pulse(s)
        return (1 - pulse) * special.ndtr(-e) + pulse * special.ndtr((_PULSE - e) / 1.3)


_shape = cache(_Shape)


def _uniform(seeds: Array, stream: int) -> Array:
    """By the finaliser of SplitMix64, so that neighbouring seeds have nothing in common."""
    z = (seeds * np.uint64(4) + np.uint64(stream)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    return ((z >> np.uint64(12)) + 0.5) / 2.0**52
