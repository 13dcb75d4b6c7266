"""Generated design problems, whose every beta has a closed form at every design.

An instance has two to eight parameters, one to three checks of random kinds, a cost, and sometimes
a constraint. Each check has variables of its own, and all sizes are near 1. The checks are scaled
so that one design inside the ranges meets them all.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq, minimize
from scipy.special import chndtr, log_ndtr, ndtri_exp

from pfbench.arrays import Array

_STARTS = (
    12  # of the search for the least cost, since a check of the kind `clearance` is not convex
)


@dataclass(frozen=True)
class _Kind:
    """A check at any `load`: its variables and limit state, and its beta at a design and a load."""

    keys: Callable[[float], tuple[dict[str, Any], str]]
    beta: Callable[[Array, float], float]


@dataclass(frozen=True)
class DesignInstance:
    """The `keys` of a problem, and what `design` needs besides. It repeats for the same number.

    >>> case = design_instance(3)
    >>> bool(min(case.margins(case.cheapest).values()) > -1e-6)
    True
    """

    keys: Mapping[str, Any]
    ranges: Mapping[str, tuple[float, float]]
    minimize: str
    subject_to: tuple[str, ...]
    _cost: Callable[[Array], float] = field(repr=False)
    _margins: Callable[[Array], Array] = field(repr=False)
    _slack: Callable[[Array], float] = field(repr=False)

    def cost(self, values: Mapping[str, float]) -> float:
        return self._cost(self._row(values))

    def margins(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each check's exact beta, less its target."""
        return dict(
            zip(self.keys["checks"], self._margins(self._row(values)).tolist(), strict=True)
        )

    @cached_property
    def cheapest(self) -> dict[str, float]:
        bounds, found = np.log(list(self.ranges.values())), []

        def slacks(logs: Array) -> Array:
            return np.append(self._margins(np.exp(logs)), self._slack(np.exp(logs)))

        low, high = bounds.T
        for start in np.random.default_rng(0).uniform(low, high, (_STARTS, len(bounds))):
            logs = minimize(
                lambda logs: np.log(self._cost(np.exp(logs))),
                start,
                method="SLSQP",
                bounds=bounds,
                constraints={"type": "ineq", "fun": slacks},
                options={"ftol": 1e-9},
            ).x
            found += [np.exp(logs)] * bool(slacks(logs).min() > -1e-6)
        return dict(zip(self.ranges, min(found, key=self._cost).tolist(), strict=True))

    def _row(self, values: Mapping[str, float]) -> Array:
        return np.array([values[name] for name in self.ranges])


def design_instance(number: int) -> DesignInstance:
    rng = np.random.default_rng([number, 32])
    size = int(rng.choice([2, 2, 3, 3, 4, 5, 6, 8]))
    ends = np.round([rng.uniform(0.3, 0.8, size), rng.uniform(1.3, 3.0, size)], 2).T
    variables: dict[str, Any] = {}
    checks, betas = {}, []
    for tag in "abc"[: rng.integers(1, 4)]:
        draw = _KINDS[rng.integers(len(_KINDS))]
        kind, target = draw(tag, size, rng), round(float(rng.uniform(2.0, 4.5)), 1)
        wanted = target + rng.uniform(0.05, 0.8)  # where every parameter is 1
        load = brentq(lambda s, k=kind, b=wanted: k.beta(np.ones(size), s) - b, 1e-3, 30.0)
        own, limit_state = kind.keys(load)
        variables |= own
        checks[f"{draw.__name__[1:]}_{tag}"] = {"limit_state": limit_state, "target_beta": target}
        betas.append(lambda x, k=kind, s=load, t=target: k.beta(x, s) - t)
    prices, powers = np.round(rng.uniform(0.5, 2, size), 2), rng.choice([1, 1, 2], size)
    is_constrained, names = rng.random() < 0.4, [f"x{j}" for j in range(size)]
    return DesignInstance(
        {"variables": variables, "parameters": dict.fromkeys(names, 1.0), "checks": checks},
        {name: (low, high) for name, (low, high) in zip(names, ends.tolist(), strict=True)},
        " + ".join(f"{c} * {x}**{p}" for c, x, p in zip(prices, names, powers, strict=True)),
        ("x0 <= 1.1 * x1",) * is_constrained,
        lambda x: float(prices @ x**powers),
        lambda x: np.array([beta(x) for beta in betas]),
        lambda x: 1.1 * x[1] - x[0] if is_constrained else 1.0,
    )


def _lognormal(sigma: float, median: float = 1.0) -> dict[str, Any]:
    return {"distribution": "lognormal", "mu": float(np.log(median)), "sigma": float(sigma)}


def _normal(mean: float | str, std: float) -> dict[str, Any]:
    return {"distribution": "normal", "mean": mean, "std": float(std)}


def _monomial(size: int, rng: Generator) -> tuple[Array, str]:
    """The exponents of one to three parameters, and their product as text."""
    powers, chosen = np.zeros(size), rng.permutation(size)[: rng.integers(1, 4)]
    powers[chosen] = rng.choice([0.5, 1, 1, 2, 3], len(chosen))
    return powers, " * ".join(f"x{j}**{powers[j]}" for j in chosen)


def _section(tag: str, size: int, rng: Generator) -> _Kind:
    """A lognormal strength times a section's modulus, less a lognormal load."""
    (powers, modulus), r, s = _monomial(size, rng), rng.uniform(0.05, 0.2), rng.uniform(0.1, 0.35)
    return _Kind(
        lambda load: (
            {f"R{tag}": _lognormal(r), f"S{tag}": _lognormal(s, load)},
            f"R{tag} * {modulus} - S{tag}",
        ),
        lambda x, load: float((powers @ np.log(x) - np.log(load)) / np.hypot(r, s)),
    )


def _mechanism(tag: str, size: int, rng: Generator) -> _Kind:
    """Up to three plastic hinges with normal strengths share a normal load."""
    chosen = rng.permutation(size)[:3]
    covs, cov = rng.uniform(0.05, 0.15, len(chosen)), rng.uniform(0.1, 0.3)
    hinges = {f"M{tag}{j}": _normal(1.0, c) for j, c in zip(chosen, covs, strict=True)}
    work = " + ".join(f"M{tag}{j} * x{j}**1.5" for j in chosen)

    def beta(x: Array, load: float) -> float:
        moments = x[chosen] ** 1.5
        return float((moments.sum() - load) / np.hypot(np.linalg.norm(moments * covs), cov * load))

    return _Kind(
        lambda load: (hinges | {f"S{tag}": _normal(load, cov * load)}, f"{work} - S{tag}"), beta
    )


def _deflection(tag: str, size: int, rng: Generator) -> _Kind:
    """Every bar of a truss adds to it, under a lognormal load and modulus."""
    shares, powers = np.round(rng.uniform(0.2, 1, size) / size, 3), rng.choice([1, 1, 3], size)
    e, s = rng.uniform(0.03, 0.12), rng.uniform(0.1, 0.3)
    bars = " + ".join(f"{shares[j]} / x{j}**{powers[j]}" for j in range(size))
    return _Kind(
        lambda load: (
            {f"E{tag}": _lognormal(e), f"S{tag}": _lognormal(s, load)},
            f"1 - S{tag} / E{tag} * ({bars})",
        ),
        lambda x, load: float(-np.log(load * (shares / x**powers).sum()) / np.hypot(e, s)),
    )


def _clearance(tag: str, size: int, rng: Generator) -> _Kind:
    """A point whose mean is designed must stay out of a circle, which curves away from it."""
    chosen, std = rng.permutation(size)[:2], rng.uniform(0.04, 0.1)
    point = {f"P{tag}{j}": _normal(f"x{j}", std) for j in chosen}
    distance = f"sqrt({' + '.join(f'{name}**2' for name in point)})"

    def beta(x: Array, radius: float) -> float:
        pf = chndtr((radius / std) ** 2, 2, (x[chosen] ** 2).sum() / std**2)
        plane = (np.linalg.norm(x[chosen]) - radius) / std  # where that has too few digits
        return float(-ndtri_exp(np.log(pf)) if abs(plane) < 7 else plane)

    return _Kind(lambda radius: (point, f"{distance} - {radius!r}"), beta)


def _two_modes(tag: str, size: int, rng: Generator) -> _Kind:
    """The lesser of two independent margins, of which a call shows only that one."""
    modes = [(*_monomial(size, rng), rng.uniform(0.1, 0.3)) for _ in range(2)]
    # The second is scaled so that it matters about as much as the first, where that has beta 3.
    factors = [1.0, float(np.exp(3 * (modes[1][2] - modes[0][2]) + rng.uniform(-0.1, 0.2)))]

    def keys(load: float) -> tuple[dict[str, Any], str]:
        own = {f"R{tag}{k}": _lognormal(modes[k][2], factors[k]) for k in range(2)}
        each = (f"{name} * {mode[1]}" for name, mode in zip(own, modes, strict=True))
        return own, f"min({', '.join(each)}) - {load!r}"

    def beta(x: Array, load: float) -> float:
        pairs = zip(modes, factors, strict=True)
        first, second = ((p @ np.log(x) + np.log(f / load)) / s for (p, _, s), f in pairs)
        log_pf = np.logaddexp(log_ndtr(-first), log_ndtr(first) + log_ndtr(-second))
        return float(
            -ndtri_exp(log_pf) if log_pf < -0.7 else ndtri_exp(log_ndtr([first, second]).sum())
        )

    return _Kind(keys, beta)


_KINDS = (_section, _mechanism, _deflection, _clearance, _two_modes)
