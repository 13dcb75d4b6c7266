"""Generated problems with evidence, whose updated Pf is known from a double integral.

Four independent standard normal quantities a, b, c and w are oblique sums of the logarithms of
lognormal variables. The evidence is on q = a + k w^2. The structure fails where

    r1 a + sqrt(1 - r1^2) b + k1 w^2 >= beta1   or   r2 a + sqrt(1 - r2^2) c >= beta2

Given a and w the two modes are independent, which leaves an integral over q and w.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.suites.draws import Draws

KINDS = ("proof_load", "rare", "measured", "sharp", "inspection", "several", "moved")
_LOG_STD, _GROWTH = 0.2, 0.3  # of each variable; and of the reading exp(0.3 q)
_NEVER = 30.0  # the reliability index of a second mode that is absent
_ACROSS = np.linspace(-8, 8, 161)  # w; the trapezoidal rule is exact to rounding at this step
_NODES = np.polynomial.legendre.leggauss(200)


@dataclass(frozen=True)
class EvidenceProblem:
    """`keys` are the problem's, and its reference is the updated Pf."""

    keys: dict[str, Any]
    pf: float
    prior_pf: float
    probability: float  # of the evidence


@dataclass(frozen=True)
class _Seen:
    """The reading y = exp(0.3 q) lies between the values at `low` and `high`, and so on."""

    low: float = -12.0
    high: float = 12.0
    measured: tuple[float, float] | None = None  # the value of y, and the std
    decay: float = 0.0  # a likelihood exp(-decay y)

    def entries(self) -> list[dict[str, Any]]:
        entries: list[dict[str, Any]] = []
        for sign, end in ((">", self.low), ("<", self.high)):
            if abs(end) < 12:
                entries.append({"observed": f"y {sign} {math.exp(_GROWTH * end)!r}"})
        if self.measured:
            entries.append({"measured": "y", "value": self.measured[0], "std": self.measured[1]})
        return entries + ([{"likelihood": f"exp(-{self.decay!r} * y)"}] if self.decay else [])

    def nodes(self) -> tuple[Array, Array]:
        """Values of q, and their weights of quadrature times the likelihood."""
        low, high = self.low, self.high
        if self.measured:
            value, std = self.measured
            low = max(low, math.log(max(value - 12 * std, 1e-9)) / _GROWTH)
            high = min(high, math.log(value + 12 * std) / _GROWTH)
        q = (low + high) / 2 + (high - low) / 2 * _NODES[0]
        y = np.exp(_GROWTH * q)
        weights = (high - low) / 2 * _NODES[1] * np.exp(-self.decay * y)
        if self.measured:
            weights *= _density((y - value) / std) / std
        return q, weights


def outputs(z: Array, shape: Array) -> tuple[Array, Array]:
    """The greater of two utilisations, and the reading. Neither is a polynomial of anything."""
    (a, b, c, w), (r1, r2, k, k1, beta1, beta2) = z.T, shape
    first = r1 * a + math.sqrt(1 - r1**2) * b + k1 * w**2 - beta1
    second = r2 * a + math.sqrt(1 - r2**2) * c - beta2
    load = np.exp(0.25 * np.maximum(first, 1.5 * second) * (1 + 0.15 * np.sin(0.5 * (w + c))))
    return load, np.exp(_GROWTH * (a + k * w**2))


def evidence_problem(kind: str, number: int, on_outputs: bool) -> EvidenceProblem:
    """Instance `number` of one of the `KINDS`, with evidence on an output or on the variables.

    >>> made = evidence_problem("proof_load", 0, on_outputs=True)
    >>> made.pf < made.prior_pf, list(made.keys["evidence"][0])
    (True, ['observed'])
    """
    draws = Draws(f"evidence {kind}", number)
    seen, dimension = _drawn(kind, draws), 4 + int(draws.uniform(0, 3))
    r1 = draws.uniform(0.75, 0.9) if kind in ("proof_load", "moved") else draws.uniform(0.3, 0.8)
    r2, k, k1 = -draws.uniform(0.3, 0.6), draws.uniform(-0.08, 0.08), draws.uniform(-0.08, 0.08)
    # The first mode of `moved` governs before the evidence, and the second one after it.
    gap = draws.uniform(1.5, 2.2) if kind == "moved" else _NEVER

    def integrals(seen: _Seen, beta: float) -> tuple[float, float]:
        q, weights = seen.nodes()
        w = _ACROSS[:, None]
        a = q - k * w**2
        masses = weights * _density(a) * _density(w) * (_ACROSS[1] - _ACROSS[0])
        first = ndtr((r1 * a + k1 * w**2 - beta) / math.sqrt(1 - r1**2))
        second = ndtr((r2 * a - beta - gap) / math.sqrt(1 - r2**2))
        whole = float(masses.sum())
        return float((masses * (first + second - first * second)).sum()) / whole, whole

    pf = float(ndtr(-draws.uniform(2.8, 4.2)))
    beta = brentq(lambda beta: integrals(seen, beta)[0] / pf - 1, -3, 12, xtol=1e-10)
    reading = f"exp({_GROWTH} * (z[0] + {k!r} * z[3]**2))"
    keys = {
        "name": f"{kind}_{number}",
        "variables": {
            "x": {"distribution": "lognormal", "mu": 0, "sigma": _LOG_STD, "size": dimension}
        },
        "parameters": {
            "axes": draws.axes(4, [1.0] * dimension),
            "shape": [r1, r2, k, k1, beta, beta + gap],
        },
        "define": {"z": f"axes @ log(x) / {_LOG_STD}"} | ({} if on_outputs else {"y": reading}),
        "model": {"python": outputs, "outputs": ["load", "y" if on_outputs else "unused"]},
        "limit_state": "1 - load",
        "evidence": seen.entries(),
        "reference": {"pf": pf, "source": "quadrature"},
    }
    return EvidenceProblem(keys, pf, integrals(_Seen(), beta)[0], integrals(seen, beta)[1])


def _drawn(kind: str, draws: Draws) -> _Seen:
    def measured(low: float, high: float) -> tuple[float, float]:
        value = math.exp(_GROWTH * draws.uniform(-1.5, 1.5))
        return value, _GROWTH * value * low * (high / low) ** draws.uniform(0, 1)

    if kind == "proof_load":
        return _Seen(high=draws.uniform(0.5, 2.2))
    if kind == "rare":
        return _Seen(low=draws.uniform(3.0, 4.5))
    if kind in ("measured", "sharp"):
        return _Seen(measured=measured(0.1, 0.5) if kind == "measured" else measured(0.003, 0.03))
    if kind == "inspection":
        return _Seen(decay=draws.uniform(1.0, 4.0))
    if kind == "several":
        return _Seen(-draws.uniform(1.5, 2.5), draws.uniform(1.0, 2.0), measured(0.3, 0.8))
    if kind == "moved":
        return _Seen(high=-draws.uniform(1.5, 2.5))
    raise ValueError(f"kind should be one of {', '.join(KINDS)}, not {kind!r}.")


def _density(x: Array) -> Array:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
