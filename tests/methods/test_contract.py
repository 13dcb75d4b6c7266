"""Every built-in method passes each check of `pfbench.check_method`, without a warning."""

import json
import os
from functools import cache

import pytest
from contract_support import every_method, fields, small_settings

from pfbench.cli.display import as_json, as_text
from pfbench.contract import hard_cases
from pfbench.contract.contestant import (
    PF_PLANE,
    Contestant,
    NotApplicable,
    assert_right,
    phi,
    problem,
)
from pfbench.contract.rules import RULES

pytestmark = every_method
# Where the contract lets a run say that it has no answer, these methods must have one.
MUST_SOLVE = {
    hard_cases.a_plateau: (phi(-3), {"mcs", "ss", "auto"}),
    hard_cases.a_response_with_few_values: (PF_PLANE, {"mcs", "ss"}),
}
MAY_NOT_APPLY = {
    "a_surrogate_keeps_its_design",
    "another_seed_gives_another_run",
    "nearly_repeated_known_points",
}


@cache
def contestant(method):
    """With settings that keep sampling methods to hundreds of logged calls."""
    settings, few_calls = small_settings(method), {}
    if method == "sis":  # With fewer than its default samples, it understates its CoV on a plateau.
        del settings["n_samples"]
    if settings["max_calls"] >= 1000:
        few_calls = {"max_calls": 600} | (
            {"n_samples": 200} if "n_samples" in fields(method) else {}
        )
    return Contestant(method, settings, few_calls)


@pytest.mark.parametrize("check", [*RULES, *hard_cases.HARD_CASES], ids=lambda c: c.__name__)
def test_the_contract(method, check, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr("pfbench.models.interrupts._AFTER_FAILURE", 0.0)
    try:
        result = check(contestant(method))
    except NotApplicable as reason:
        assert check.__name__ in MAY_NOT_APPLY, reason
        pytest.skip(str(reason))
    pf, able = MUST_SOLVE.get(check, (None, ()))
    if method in able:
        assert_right(result, pf)


def test_the_result_can_be_shown(method):
    result, _ = contestant(method).on_the_plane
    assert json.loads(as_json(result), parse_constant=pytest.fail)["pf"] == result.pf
    assert "converged" in as_text(result, problem("x"))
