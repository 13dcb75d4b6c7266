"""How evidence is read, and the messages for evidence that cannot be used."""

import numpy as np
import pytest

import pfbench
from pfbench.problems.line_integration import compute_reference
from pfbench.problems.schema import Recipe

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
PLAIN = {
    "variables": {"a": NORMAL, "b": NORMAL, "x": NORMAL | {"size": 2}},
    "define": {"held": "a > b"},
    "limit_state": "3 - a - b - sum(x)",
}


def loaded(*evidence):
    return pfbench.load_problem(PLAIN | {"evidence": list(evidence)})


@pytest.mark.parametrize(
    "text",
    [
        "a > b",
        "floor(a) >= 0",
        "floor(a) > 0",
        "floor(a) == floor(b)",
        "floor(a) != 0",
        "held",
        "(a < 1) * (b <= 0) * held",
        "max(a > 1, min(b > 0, a < 0))",
        "min(x > -1)",
        "1 - (a > 1)",
        "(a > 0) * exp(-b) * Phi(a)",
        "(a - 9) * (b - 9) * exp(a)",
        "where(held, 0.2, 0)",
    ],
)
def test_margins_and_factors_give_the_expressions_own_value(text):
    x = np.random.default_rng(0).standard_normal((500, 4))
    is_event = not any(word in text for word in ("exp", "where"))
    for key in ("likelihood", "observed")[: 1 + is_event]:
        evidence = loaded({key: text}).evidence
        stated = evidence.scope.expression(text)(evidence.scope.values(x))
        assert np.exp(evidence.likelihood(x, x[:, :0]).whole_log) == pytest.approx(stated)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("a > 1", "say what kind of evidence"),
        ({"observed": "a > 1", "likelihood": "1"}, "give one of"),
        ({"observed": "a - 1"}, "neither true nor false"),
        ({"observed": "a > 1 and b > 1"}, "an entry for each"),
        ({"observed": "a = 1"}, "Write a measurement"),
        ({"observed": "c > 1"}, "unknown name 'c'"),
        ({"observed": "x > 1"}, "a vector of 2 values"),
        ({"observed": "a > 1", "std": 1}, "belongs to a measurement"),
        ({"measured": "a", "value": 1}, "needs its std"),
        ({"measured": "a", "value": 1, "std": 0}, "std should be above 0"),
        ({"likelihood": "a"}, "is negative"),
    ],
)
def test_a_wrong_entry_is_named(entry, words):
    with pytest.raises(pfbench.InputError, match=f"evidence.*{words}"):
        loaded(entry)


@pytest.mark.parametrize(
    ("evidence", "words"),
    [
        ([{"observed": "b > 0"}, {"observed": "exp(a) < 0"}], r": evidence 2 \S+ exp.* is imposs"),
        (
            [{"observed": "a > 1"}, {"observed": "b > 0"}, {"observed": "a < 0"}],
            r"evidence 1 \S+ a > 1\) and evidence 3 .* contradict each other",
        ),
        ([{"observed": "a == 1"}], "write measured"),
        ([{"measured": "a", "value": 2800, "std": 100}], "Check its units"),
        ([{"measured": "a", "value": v, "std": 0.01} for v in (1, 2)], "contradict each other"),
    ],
)
def test_impossible_evidence_is_named(evidence, words):
    with pytest.raises(pfbench.InputError, match=words):
        pfbench.run("auto", loaded(*evidence))


def test_evidence_changes_the_problems_fingerprint_and_not_the_models():
    plain, seen = pfbench.load_problem(PLAIN), loaded({"observed": "a < 1"})
    assert loaded().fingerprint == plain.fingerprint != seen.fingerprint
    assert seen.fingerprint != loaded({"observed": "a < 2"}).fingerprint
    assert seen.model.fingerprint == plain.model.fingerprint


def test_a_variable_may_serve_the_evidence_alone():
    keys = {"variables": {"a": NORMAL, "limit": NORMAL}, "model": lambda a: 3 - a}
    assert pfbench.load_problem(
        keys | {"evidence": [{"observed": "g > limit"}]}
    ).evidence.n_readings


def test_what_cannot_be_updated_says_so():
    problem = loaded({"observed": "a < 1"})
    with pytest.raises(pfbench.InputError, match="has evidence"):
        pfbench.load_problem(problem, bend=0)
    with pytest.raises(pfbench.InputError, match="has evidence"):
        compute_reference(problem, Recipe())
