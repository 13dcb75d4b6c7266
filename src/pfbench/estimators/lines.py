"""The failure probability along parallel lines, for line sampling.

`pfbench reference` has a root finder of its own, so that it remains an independent check.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array, LimitState
from pfbench.result import DesignPoint

_REACH = 3.0  # to either side of a plane: 1e-3 of its Pf lies beyond, or less
_FARTHEST = 6.5  # Lines reach this far in any case, since curvature can put roots well beyond beta.
_INSIDE = 0.2  # A line is first tried this far beyond its plane, where even a thin region fails.
# Lines far to one side may fail so early that one in 5,000 holds several per cent of Pf. The wide
# ones come upon those. Their variance adds this radius in quadrature, up to a limit.
_WIDE_SHARE, _WIDE_RADIUS, _WIDEST_VARIANCE = 0.4, 3.5, 3.0


class Sweep(NamedTuple):
    probabilities: Array  # one for each line
    roots: Array  # points, as rows
    beyond: Array  # the probability behind the failure domain, where a line passes through it
    n_surprises: int  # lines whose test point contradicted their roots
    weights: Array | float = 1.0  # of the lines' origins


def line_origins(
    size: int, plane: DesignPoint, widened: bool, rng: Generator
) -> tuple[Array, Array]:
    """Points across the direction, and their weights. If `widened`, some come from farther out."""
    free = len(plane.direction) - 1
    origins = rng.standard_normal((size, free + 1))
    origins -= np.outer(origins @ plane.direction, plane.direction)
    if not (widened and free):
        return origins, np.ones(size)
    variance = min(_WIDEST_VARIANCE, 1 + _WIDE_RADIUS**2 / free)
    origins[rng.random(size) < _WIDE_SHARE] *= np.sqrt(variance)
    ratios = np.exp(((origins**2).sum(axis=1) * (1 - 1 / variance) - free * np.log(variance)) / 2)
    return origins, 1 / (1 - _WIDE_SHARE + _WIDE_SHARE * ratios)


def line_starts(origins: Array, plane: DesignPoint, others: list[DesignPoint]) -> Array:
    """Where each line enters the part of space that lies further beyond its plane than any other.

    These parts divide space, so the planes' estimates add up. `origins` has shape (n, d).
    """
    starts = np.full(len(origins), -np.inf)
    for other in others:
        gain = max(1 - float(other.direction @ plane.direction), 1e-12)
        starts = np.maximum(starts, (origins @ other.direction - other.beta + plane.beta) / gain)
    return starts


def line_probabilities(
    limit_state: LimitState,
    origins: Array,
    plane: DesignPoint,
    starts: Array,
    tolerance: float,
    rng: Generator | None = None,
) -> Sweep:
    """P(g(origin + t direction) <= 0 and t >= start) for a standard normal t.

    A line is tried at its two ends and near the plane, and a root is found wherever the sign
    changes. Beyond its ends it is taken to stay as it is. A call that was left out gives NaN.

    Three points can miss roots. With `rng`, each line is also tested at a random t of density h.
    If that contradicts the roots, phi(t) / h(t) is added for a failure, or else taken away. This
    makes the result unbiased however many roots there are, and it may then be negative.
    """
    last = max(plane.beta + _REACH, _FARTHEST)
    first = np.maximum(starts, min(plane.beta, 0.0) - _REACH)
    places = np.maximum(first[:, None], [-np.inf, plane.beta + _INSIDE, last])

    def along(lines: Array, t: Array) -> Array:
        return limit_state(origins[lines] + t[:, None] * plane.direction)

    values = np.ones_like(places)
    tried = (first < last)[:, None] & (np.diff(places, prepend=-np.inf) > 0)
    values[tried] = along(np.nonzero(tried)[0], places[tried])
    values[:, 1] = np.where(tried[:, 1], values[:, 1], values[:, 0])
    values[np.isnan(values).any(axis=1)] = np.nan
    fails = values <= 0
    line, gap = np.nonzero(fails[:, 1:] != fails[:, :-1])

    def signed(t: Array, lines: Array) -> Array:
        """g, never 0, and at no cost where it is known."""
        known = places[lines] == t[:, None]
        found = values[lines, known.argmax(axis=1)]
        if (new := ~known.any(axis=1)).any():
            found[new] = along(lines[new], t[new])
        lost[lines[np.isnan(found)]] = True
        return np.where(found == 0, -np.finfo(float).smallest_subnormal, found)

    lost, roots = np.isnan(values[:, 0]), np.empty(0)
    if len(line):
        brackets = places[line, gap], places[line, gap + 1]
        accuracy = {"xatol": tolerance, "fatol": 0.0}
        found = find_root(signed, brackets, args=(line,), tolerances=accuracy)
        (low, high), (at_low, at_high) = found.bracket, found.f_bracket
        roots = low + (high - low) * (at_low / (at_low - at_high))
    # Entering failure adds the tail beyond the root, and leaving it takes that tail away.
    tails = np.where(fails[line, gap], -1, 1) * ndtr(-roots)
    probabilities = fails[:, 0] * ndtr(-starts) + np.bincount(line, tails, len(origins))
    surprises = np.zeros(len(origins))
    if rng:
        tested = np.flatnonzero((first < last) & ~lost)
        t, weights = np.zeros((2, len(origins)))
        t[tested], weights[tested] = _test_places(starts[tested], plane.beta, rng)
        passed = np.bincount(line, roots < t[line], len(origins))
        expected = (fails[:, 0] + passed)[tested] % 2
        surprises[tested] = np.heaviside(-along(tested, t[tested]), 1.0) - expected
        surprises[line[np.abs(roots - t[line]) <= tolerance]] = 0.0
        # A test that was left out says nothing against the roots.
        probabilities += np.nan_to_num(surprises, copy=False) * weights
    met = origins[line] + roots[:, None] * plane.direction
    left_again = fails[line, gap] & ~fails[line, 0] & ~lost[line]
    return Sweep(
        np.where(lost, np.nan, probabilities),
        met[~lost[line]],
        np.bincount(line[left_again], -tails[left_again], len(origins)),
        int(np.count_nonzero(surprises)),
    )


def _test_places(starts: Array, beta: float, rng: Generator) -> tuple[Array, Array]:
    """From a unit normal density about the plane, cut off at each start, with their weights."""
    centre = max(beta, 0.0)
    masses = ndtr(centre - starts)
    t = centre - ndtri(masses * rng.uniform(np.finfo(float).eps, 1.0, len(starts)))
    return t, masses * np.exp(centre * (centre / 2 - t))


def tails_beyond(points: Array, planes: list[DesignPoint]) -> Array:
    """What the line through each point (n, d) would add, if it failed from there on."""
    along = points @ np.array([plane.direction for plane in planes]).T
    own = np.argmax(along - [plane.beta for plane in planes], axis=1)
    return ndtr(-along[np.arange(len(points)), own])
