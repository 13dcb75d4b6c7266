"""Random problems whose Pf is known by a closed form or by quadrature.

`generate(number)` gives the same problem for the same number. Numbers below 2000 are for
developing methods, and those from 2000 on for judging them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import integrate, optimize, stats

import pfbench

# A family returns its variables, its limit state and its Pf, for a Pf near Phi(-beta).
Draw = tuple[dict[str, Any], str, float]

NODES = np.linspace(-9, 9, 1801)
WEIGHTS = stats.norm.pdf(NODES) * (NODES[1] - NODES[0])


def rotated_axes(rng: Generator, least: int, most: int = 10) -> tuple[dict[str, Any], list[str]]:
    """Shifted and scaled normal variables, and independent standard normal combinations of them."""
    dimension = int(np.clip(rng.choice([2, 2, 3, 4, 5, 6, 8, 10]), least, most))
    means, stds = rng.uniform(-10, 10, dimension), 10 ** rng.uniform(-1, 1, dimension)
    variables = {
        f"x{i}": {"distribution": "normal", "mean": float(means[i]), "std": float(stds[i])}
        for i in range(dimension)
    }
    axes = [
        "(" + " + ".join(f"{c / stds[i]} * (x{i} - {means[i]})" for i, c in enumerate(row)) + ")"
        for row in stats.ortho_group.rvs(dimension, random_state=rng)
    ]
    return variables, axes


def paraboloid(rng: Generator, beta: float) -> Draw:
    """One curved mode, with a response that a positive factor distorts."""
    variables, axes = rotated_axes(rng, 2)
    curvature, tilt = rng.uniform(-0.4 / beta, 0.4), rng.uniform(0, 0.3)
    text = f"({beta} - {axes[0]} + {curvature} * {axes[1]}**2) * exp({tilt} * {axes[-1]})"
    return variables, text, WEIGHTS @ stats.norm.sf(beta + curvature * NODES**2)


def wave(rng: Generator, beta: float) -> Draw:
    variables, axes = rotated_axes(rng, 2)
    height, frequency, phase = rng.uniform([0.2, 0.5, 0], [0.8, 2.5, 6])
    text = f"{beta} - {axes[0]} + {height} * sin({frequency} * {axes[1]} + {phase})"
    pf = WEIGHTS @ stats.norm.sf(beta + height * np.sin(frequency * NODES + phase))
    return variables, text, pf


def ball(rng: Generator, beta: float) -> Draw:
    """Failure inside a distant ball, or outside one that is off centre."""
    variables, axes = rotated_axes(rng, 2)
    inside = rng.random() < 0.5
    shift = beta + rng.uniform(0.5, 2) if inside else rng.uniform(0.3, 1.5)
    squared, pf = stats.ncx2(len(axes), shift**2), stats.norm.sf(beta)
    distance = f"sqrt(({axes[0]} - {shift})**2 + {' + '.join(f'{a}**2' for a in axes[1:])})"
    if inside:
        return variables, f"{distance} - {np.sqrt(squared.ppf(pf))}", pf
    return variables, f"{np.sqrt(squared.isf(pf))} - {distance}", pf


def series(rng: Generator, beta: float) -> Draw:
    """Two to four modes of like probability and unlike steepness, some opposite each other.

    In half of the draws, each mode's response is also curved.
    """
    variables, axes = rotated_axes(rng, 2)
    curved = rng.random() < 0.5
    sides = [(axis, sign) for axis in range(len(axes)) for sign in (1, -1)]
    branches, axis_pf = [], np.zeros(len(axes))
    for index in rng.choice(len(sides), rng.integers(2, 5), replace=False):
        (axis, sign), distance = sides[index], beta + rng.uniform(0, 0.4)
        factor = f"{5 ** rng.uniform(0, 1)} * exp({curved * rng.uniform(-0.2, 0.2)} * {axes[-1]})"
        branches.append(f"{factor} * ({distance} - {sign} * {axes[axis]})")
        axis_pf[axis] += stats.norm.sf(distance)
    return variables, f"min({', '.join(branches)})", -np.expm1(np.log1p(-axis_pf).sum())


def parallel(rng: Generator, beta: float) -> Draw:
    variables, axes = rotated_axes(rng, 2)
    share, pf = rng.uniform(0.3, 0.7), stats.norm.sf(beta)
    first, second = stats.norm.isf([pf**share, pf ** (1 - share)])
    steepness = 5 ** rng.uniform(0, 1)
    return variables, f"max({first} - {axes[0]}, {steepness} * ({second} - {axes[1]}))", pf


def saddle(rng: Generator, beta: float) -> Draw:
    """Two regions, on opposite sides of the origin."""
    variables, axes = rotated_axes(rng, 2)
    limit, offset = beta**2 / 2, rng.uniform(0, 0.15)
    pf = WEIGHTS @ stats.norm.sf(limit / np.maximum(np.abs(NODES + offset), 1e-9))
    return variables, f"{limit} - {axes[0]} * ({axes[1]} + {offset})", pf


def lognormal_product(rng: Generator, beta: float) -> Draw:
    """A response that spans orders of magnitude."""
    count = rng.integers(2, 13)
    covs, powers = rng.uniform(0.05, 0.5, count), rng.choice([-3, -2, -1, 0.5, 1, 2], count)
    variables = {
        f"x{i}": {"distribution": "lognormal", "mean": 1.0, "cov": float(cov)}
        for i, cov in enumerate(covs)
    }
    variances = np.log1p(covs**2)
    limit = np.exp(-powers @ variances / 2 + beta * np.sqrt(powers**2 @ variances))
    product = " * ".join(f"x{i}**({power})" for i, power in enumerate(powers))
    return variables, f"{limit} - {product}", stats.norm.sf(beta)


def load_and_strength(rng: Generator, beta: float) -> Draw:
    """A Weibull strength against a Gumbel load times a uniform factor."""
    shape, scale = rng.uniform(6, 20), rng.uniform(0.1, 0.3)
    loads = stats.gumbel_r.isf(stats.norm.sf(NODES), 1, scale).clip(0)
    factors, factor_weights = np.polynomial.legendre.leggauss(16)

    def pf(strength: float) -> float:
        demand = np.outer(loads, 1 + 0.2 * factors)
        return WEIGHTS @ stats.weibull_min.cdf(demand, shape, scale=strength) @ factor_weights / 2

    strength = optimize.brentq(lambda value: pf(value) - stats.norm.sf(beta), 0.1, 1000)
    variables = {
        "R": {"distribution": "weibull", "shape": shape, "scale": strength},
        "S": {"distribution": "gumbel", "location": 1.0, "scale": scale},
        "k": {"distribution": "uniform", "lower": 0.8, "upper": 1.2},
    }
    return variables, "R - k * S", pf(strength)


def jump(rng: Generator, beta: float) -> Draw:
    """A plane whose response drops or rises, and tilts, beyond another plane."""
    variables, axes = rotated_axes(rng, 2, 6)
    switch, tilt, factor = rng.uniform(0, min(beta, 3)), rng.uniform(-0.2, 0.2), 2 ** rng.normal()
    other = beta + rng.choice([-1, -1, 1]) * rng.uniform(0.3, 2)
    beyond = f"{factor} * ({other} - {axes[0]} + {tilt} * {axes[1]})"
    within = integrate.quad(
        lambda t: stats.norm.pdf(t) * stats.norm.sf(other + tilt * t), switch, 12
    )
    pf = stats.norm.cdf(switch) * stats.norm.sf(beta) + within[0]
    return variables, f"where({axes[1]} > {switch}, {beyond}, {beta} - {axes[0]})", pf


def noisy(rng: Generator, beta: float) -> Draw:
    """Noise that moves Pf by 2 to 20 % a call. The reference is that of the model without it."""
    variables, axes = rotated_axes(rng, 2, 6)
    curvature, noise = rng.uniform(-0.2 / beta, 0.3), 10 ** rng.uniform(-1.7, -0.7) / beta
    text = (
        f"{beta} - {axes[0]} + {curvature} * {axes[1]}**2 + {noise * 2**0.5} * sin(1e7 * {axes[1]})"
    )
    return variables, text, WEIGHTS @ stats.norm.sf(beta + curvature * NODES**2)


def pass_or_fail(rng: Generator, beta: float) -> Draw:
    variables, axes = rotated_axes(rng, 2, 5)
    beta, curvature = min(beta, 4.5), rng.uniform(-0.2 / beta, 0.15)
    text = f"where({beta} - {axes[0]} + {curvature} * {axes[1]}**2 > 0, 1, {rng.choice([0, -1])})"
    return variables, text, WEIGHTS @ stats.norm.sf(beta + curvature * NODES**2)


def breakdown(rng: Generator, beta: float) -> Draw:
    """A solver that diverges at failure, shortly before it, or in a mode that g does not show.

    The logarithm of a negative number marks where, and `generate` counts such calls as failures.
    """
    variables, axes = rotated_axes(rng, 2, 6)
    kind, margin = rng.integers(3), f"({beta} - {axes[0]})"
    response = f"{margin} * exp({rng.uniform(0, 0.2)} * {axes[1]})"
    early, other = rng.uniform(0.05, 0.5), beta + rng.uniform(-0.5, 0.3)
    where, pf = [
        (margin, stats.norm.sf(beta)),
        (f"{margin} - {early}", stats.norm.sf(beta - early)),
        (f"{other} - {axes[1]}", 1 - stats.norm.cdf(beta) * stats.norm.cdf(other)),
    ][kind]
    return variables, f"{response} + 0 * log({where})", pf


def many_variables(rng: Generator, beta: float) -> Draw:
    """15 to 100 variables of unlike weight, in a sum of exponentials or a curved plane."""
    count = int(rng.choice([15, 20, 30, 50, 100]))
    variables = {"x": {"distribution": "normal", "mean": 0, "std": 1, "size": count}}
    weights = rng.uniform(0.2, 1, count) / np.arange(1, count + 1) ** rng.uniform(0, 1)
    if rng.random() < 0.5:
        first, second = np.linalg.qr(np.column_stack([weights, rng.normal(size=count)]))[0].T
        along, across = (
            " + ".join(f"{c} * x[{i}]" for i, c in enumerate(v)) for v in (first, second)
        )
        curvature = rng.uniform(-0.2 / beta, 0.15)
        pf = WEIGHTS @ stats.norm.sf(beta + curvature * NODES**2)
        return variables, f"{beta} - ({along}) + {curvature} * ({across})**2", pf
    # The sum's density is a convolution, each term's mass being shared between two grid points.
    spreads, size = rng.uniform(0.1, 0.3, count), 2**15
    step = 4 * weights.sum() / size
    transform = np.ones(size // 2 + 1, dtype=complex)
    for weight, spread in zip(weights, spreads, strict=True):
        shares, cells = np.modf(np.minimum(weight * np.exp(spread * NODES) / step, size - 2))
        mass = np.bincount(cells.astype(int), WEIGHTS * (1 - shares), size)
        transform *= np.fft.rfft(mass + np.bincount(cells.astype(int) + 1, WEIGHTS * shares, size))
    above = np.fft.irfft(transform)[::-1].cumsum()[::-1]
    cell = int(np.argmax(above < stats.norm.sf(min(beta, 4.5))))
    terms = " + ".join(
        f"{w} * exp({s} * x[{i}])" for i, (w, s) in enumerate(zip(weights, spreads, strict=True))
    )
    return variables, f"{(cell - 0.5) * step} - ({terms})", above[cell]


FAMILIES: list[Callable[[Generator, float], Draw]] = [
    paraboloid,
    wave,
    ball,
    series,
    parallel,
    saddle,
    lognormal_product,
    load_and_strength,
    jump,
    noisy,
    pass_or_fail,
    breakdown,
    many_variables,
]


def generate(number: int) -> dict[str, Any]:
    rng = np.random.default_rng(number)
    family = FAMILIES[number % len(FAMILIES)]
    variables, limit_state, pf = family(rng, rng.uniform(1.5, 5.8))
    model: dict[str, Any] = {"limit_state": limit_state}
    if family is breakdown:
        formula = pfbench.load_problem({"variables": variables, **model}).model

        def solver(**values: float) -> float:
            return float(formula(np.array([[values[name] for name in variables]]), None)[0, 0])

        model = {"model": {"python": solver, "vectorized": False, "on_error": "failure"}}
    return {
        "name": f"{family.__name__}_{number}",
        "variables": variables,
        **model,
        "reference": {"pf": float(pf), "cov": 0.0, "source": "closed form or quadrature"},
    }
