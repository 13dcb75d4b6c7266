"""Whether a run has accounted for every state of its discrete and occasional variables.

A state that no call has met may add all its probability to Pf. So may one that a few calls met in
passing, if their responses show it to be far more dangerous than the estimate allows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Combinations, pieces, state_combinations
from pfbench.result import Estimate, lognormal_interval
from pfbench.surrogates.scaling import magnitude

NEGLIGIBLE_SHARE = 0.1  # of Pf; a smaller addition is within most methods' own error
_UNTRIED_SHARE = NEGLIGIBLE_SHARE / 2  # left untried, so that the final Pf may still be lower
_KEPT_CALLS = 60  # the latest in each state, beyond one for each variable, for the linear fit
_SPARE_CALLS = 4  # beyond the fit's terms, from which its scatter is known
_RARE = 0.05  # a sampler meets a likelier state often enough to show it in its own error
_EXCESS = 2.0  # times the interval's upper end: more than mild curvature puts the linear fit off
# A state is neglected if it has under this share of the failures that its part of Pf would give.
# From so many expected failures on, that is no chance.
_NEGLECTED, _TELLING_FAILURES = 0.2, 10.0
_ENOUGH_FAILURES = 20  # in a state, for its part of Pf to show in a sampler's own error
_FEW_CALLS = 3  # an initial design puts two in each state
_VISITS = (1.0, 0.5, 0.0)  # factors on a point, since a state may depend on other variables


class _Tally:
    """The calls of a run, by the state of some variables. Responses have a column a component."""

    def __init__(self, states: Combinations, inputs: Inputs, n_components: int) -> None:
        self.states, self._inputs = states, inputs
        self.met = np.zeros((len(states.shares), n_components), dtype=bool)
        self.n_visits = np.zeros(len(states.shares), dtype=int)
        self._failures = np.zeros(len(states.shares))
        self._kept: dict[int, Array] = {}  # physical points, followed by their responses

    @property
    def unmet(self) -> Array:
        """The probability of each state that some component has not been evaluated in; else 0."""
        return self.states.shares * ~self.met.all(axis=1)

    def untried(self) -> list[int]:
        """The states without a call, or with only a few that may all lie far from failure."""
        is_due = (self.unmet > 0) & (self.n_visits < len(_VISITS))
        for state, kept in self._kept.items():
            is_due[state] |= len(kept) < _FEW_CALLS and not self.n_visits[state]
        return np.flatnonzero(is_due * self.states.shares).tolist()

    def note(self, x: Array, responses: Array, answered: Array, failed: Array) -> None:
        index, most = self.states.index(x), _KEPT_CALLS + x.shape[1]
        self._failures += np.bincount(index, failed, len(self._failures))
        for state in np.flatnonzero(np.bincount(index)).tolist():
            rows = np.flatnonzero(index == state)
            self.met[state] |= answered[rows].any(axis=0)
            new = np.hstack([x[rows[-most:]], responses[rows[-most:]]])
            self._kept[state] = np.vstack([self._kept.get(state, new[:0]), new])[-most:]

    def understated(self, pf: float, high: float, combine: Callable[[Array], Array]) -> Array:
        """The probability of each state whose calls contradict the estimate; else 0."""
        shares = self.states.shares
        fits = [self._reliability_indices(column) for column in range(self.met.shape[1])]
        betas, errors = np.transpose(fits, (1, 2, 0))
        safest, worst = combine(betas + errors), combine(betas - errors)
        parts = shares * ndtr(-safest)
        if not parts.any():
            return parts
        # A fit that puts Pf too high in every state alike only shows that g is not linear.
        is_worse = safest < worst[np.isfinite(worst)].max(initial=-np.inf)
        expected = self._failures.sum() * parts / parts.sum()
        is_neglected = self._failures <= _NEGLECTED * expected
        is_excessive = (parts > _EXCESS * high) & (is_neglected | (shares < _RARE))
        is_neglected &= (parts > NEGLIGIBLE_SHARE * pf) & (expected >= _TELLING_FAILURES)
        is_neglected &= self._failures < _ENOUGH_FAILURES
        return shares * (is_worse & (is_excessive | is_neglected))

    def _reliability_indices(self, component: int) -> tuple[Array, Array]:
        """Each state's beta and its error, from a plane with an intercept for each state.

        Beta is infinite where the calls do not tell.
        """
        inputs, variables = self._inputs, self.states.variables
        betas, errors = np.full(len(self.met), np.inf), np.zeros(len(self.met))
        x, responses = np.hsplit(np.vstack(list(self._kept.values())), [len(inputs.names)])
        scores, g = inputs.scores_of(x), responses[:, component]
        scores[:, [one.column for one in variables]] = 0.0
        within = np.column_stack([one.score_within(x) for one in variables])
        features = np.hstack([within, inputs.independent(scores)])
        usable = np.isfinite(g) & np.isfinite(features).all(axis=1)
        met, index = np.unique(self.states.index(x[usable]), return_inverse=True)
        if len(met) < 2:
            return betas, errors
        intercepts = np.eye(len(met))[index]
        terms, g = np.hstack([intercepts, features[usable]]), g[usable] / magnitude(g[usable])
        solution, _, rank, _ = np.linalg.lstsq(terms, g)
        if len(g) < rank + _SPARE_CALLS:
            return betas, errors
        scatter = np.linalg.norm(g - terms @ solution) / np.sqrt(len(g) - rank)
        # A variable's own slope counts only in the states in which it has a spread.
        varies = intercepts.T @ np.abs(features[usable]) > 0
        slopes = np.sqrt(varies @ solution[len(met) :] ** 2) + 1e-12
        betas[met], errors[met] = solution[: len(met)] / slopes, scatter / slopes + 1e-6
        return betas, errors


class StateWatch:
    """Follows the calls of a run, and the existing evaluations that it uses."""

    def __init__(
        self, inputs: Inputs, n_components: int, combine: Callable[[Array], Array]
    ) -> None:
        self._inputs, self._combine, self._width = inputs, combine, n_components
        self._tallies = [_Tally(each, inputs, n_components) for each in state_combinations(inputs)]
        self._constant, self._first = list(inputs.stepped), np.empty(0)

    def note(self, x: Array, responses: Array, component: int | None, nan_fails: bool) -> None:
        """Physical points, with every component's response or with that of one."""
        if not self._tallies or not len(x):
            return
        x = x[:, : len(self._inputs.names)]  # without any design parameters
        columns = slice(None) if component is None else [component]
        values = np.full((len(x), self._width), np.nan)
        answered = np.zeros(values.shape, dtype=bool)
        values[:, columns], answered[:, columns] = responses, nan_fails | ~np.isnan(responses)
        failed = (self._combine(responses) if component is None else responses[:, 0]) <= 0
        for tally in self._tallies:
            tally.note(x, values, answered, failed)
        self._first = self._first if len(self._first) else x[0].copy()
        self._constant = [c for c in self._constant if (x[:, c] == self._first[c]).all()]

    def visits(self, points: Array, pf: float) -> Array:
        """These standard normal points, moved into the likeliest untried states that could matter.

        Fewer are returned if there are fewer such states.
        """
        unmet = [
            (tally.states.shares[state], tally, state)
            for tally in self._tallies
            for state in tally.untried()
        ]
        unmet.sort(key=lambda row: -row[0])
        rest, moved = sum(row[0] for row in unmet) - _UNTRIED_SHARE * pf, [points[:0]]
        for point, (share, tally, state) in zip(points, unmet, strict=False):
            if rest > 0:
                start = _VISITS[tally.n_visits[state]] * point[None]
                moved.append(tally.states.moved(self._inputs, start, state))
                tally.n_visits[state] += 1
            rest -= share
        return np.vstack(moved)

    def in_other_states(self, point: Array, pf: float) -> Iterator[tuple[str, Array]]:
        """Each other state that could matter: its name, and the point moved there."""
        x = self._inputs.to_physical(point[None])
        for states in (tally.states for tally in self._tallies):
            order, own = np.argsort(states.shares), states.index(x)[0]
            for state in order[np.cumsum(states.shares[order]) > _UNTRIED_SHARE * pf]:
                if state != own:
                    yield states.describe(state), states.moved(self._inputs, point[None], state)

    def qualified(self, estimate: Estimate) -> Estimate:
        """Not converged, and with a wider interval, if states that it omits could matter to Pf."""
        if not len(self._first) or np.isnan(pf := estimate.pf):
            return estimate
        low, high = estimate.interval or lognormal_interval(pf, estimate.cov)
        total, reason = self.unmet()
        if total <= NEGLIGIBLE_SHARE * pf:
            # The calls of a state are compared with the estimate before any evidence.
            stated = estimate.details.get("evidence")
            own, most = (
                (stated["prior_pf"] or 1.0, stated["prior_interval"][1]) if stated else (pf, high)
            )
            total, reason = self._understated(own, own if most == 1 else most, total)
        if not reason:
            return estimate
        return replace(
            estimate,
            status="budget" if estimate.status == "converged" else estimate.status,
            interval=(low * max(0.0, 1 - total), min(1.0, high + total)),
            message=f"{estimate.message} {reason} The method auto looks at each state.".strip(),
        )

    def unmet(self) -> tuple[float, str]:
        """The probability of the states that no call has met, and a sentence on them."""
        total, names = self._listed([tally.unmet for tally in self._tallies])
        reason = f"No call had {names}, which has a probability of {total:.2g}"
        if self._constant:  # This includes a variable with too many values to follow one by one.
            others = {column: self._other_values(column) for column in self._constant}
            column = max(others, key=others.__getitem__)
            if others[column] > total / 2:
                total = max(total, others[column])
                reason = (
                    f"{self._inputs.names[column]} had the same value in every call. The states "
                    f"that no call met have a probability of {total:.2g},"
                )
        return total, f"{reason} and may add that much to Pf."

    def _other_values(self, column: int) -> float:
        low, high, shares = pieces(marginal := self._inputs.marginals[column])
        inside = (low.clip(-9) + high.clip(max=9)) / 2
        return float(shares[marginal.to_physical(inside) != self._first[column]].sum())

    def _understated(self, pf: float, high: float, unmet: float) -> tuple[float, str]:
        shares = [tally.understated(pf, high, self._combine) for tally in self._tallies]
        total, names = self._listed(shares)
        reason = (
            f"The calls with {names} are nearer failure than the estimate allows. "
            f"That has a probability of {total:.2g}, and may add that much to Pf."
        )
        return total + unmet, reason if total else ""

    def _listed(self, shares: list[Array]) -> tuple[float, str]:
        """The sum of these probabilities, and the names of the likeliest states among them."""
        rows = [
            (own[state], tally.states.describe(state))
            for tally, own in zip(self._tallies, shares, strict=True)
            for state in np.flatnonzero(own).tolist()
        ]
        names = [name for _, name in sorted(rows, reverse=True)]
        more = [f"any of {len(names) - 3} further states"] if len(names) > 3 else []
        return min(1.0, float(sum(share for share, _ in rows))), " or ".join(names[:3] + more)
