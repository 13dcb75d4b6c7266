"""`on_error` means the same for a quick Python model, which has no log, as for a costly one."""

import math
import subprocess

import pytest
from scipy.stats import norm

import pfbench
from pfbench.errors import ModelError

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def problem(function, on_error="failure", costly=False, outputs=(), **keys):
    model = {"python": function, "vectorized": False, "on_error": on_error, "costly": costly}
    return {"variables": {"x": NORMAL, "y": NORMAL}, "model": model | {"outputs": outputs}} | keys


def breaks_down(x, y):
    if x > 2:
        raise ArithmeticError("no convergence")
    return 1.5 - y if x > -2 else math.nan


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.setenv("PFBENCH_LOGS", str(tmp_path / "logs"))
    monkeypatch.setattr("pfbench.models.interrupts._AFTER_FAILURE", 0)
    return tmp_path / "logs"


@pytest.mark.parametrize(
    ("on_error", "pf"),
    [("failure", 1 - norm.cdf(1.5) * (1 - 2 * norm.sf(2))), ("skip", norm.sf(1.5))],
)
def test_pf_is_that_of_the_closed_form_and_nothing_is_written(on_error, pf, logs):
    result = pfbench.run("mcs", problem(breaks_down, on_error), target_cov=0.04)
    assert result.pf == pytest.approx(pf, rel=3 * 0.04)
    assert result.details["n_failed_calls"] / result.n_calls == pytest.approx(2 * norm.sf(2), 0.2)
    assert any("no convergence" in cause for cause in result.failed_calls)
    assert "log" not in result.details and not logs.exists()


@pytest.mark.parametrize("on_error", ["failure", "skip"])
@pytest.mark.parametrize(("method", "max_calls"), [("mcs", 150), ("ak_mcs", 25), ("auto", 20)])
def test_a_run_is_the_same_with_a_log_and_without(method, max_calls, on_error):
    def facts(costly):
        definition = problem(breaks_down, on_error, costly)
        result = pfbench.run(method, definition, max_calls=max_calls, target_beta=1)
        assert result.failed_calls
        return result.pf, result.n_calls, result.message, result.verdict, result.failed_calls

    assert facts(costly=False) == facts(costly=True)


def test_outputs_go_through_the_limit_state_whose_own_nan_is_no_failed_call():
    def run(limit_state):
        definition = problem(breaks_down, outputs=["margin"], limit_state=limit_state)
        return pfbench.run("mcs", definition, max_calls=300)

    assert run("2 * margin").pf == pfbench.run("mcs", problem(breaks_down), max_calls=300).pf
    with pytest.raises(ModelError, match="returned nan"):
        run("sqrt(margin)")


@pytest.mark.parametrize(
    "error", [MemoryError("too large"), subprocess.CalledProcessError(-15, "solver")]
)
def test_a_lack_of_memory_or_a_signal_is_no_failure_of_the_structure(error):
    def model(x, y):
        if x > 1:
            raise error
        return 3 - y

    with pytest.raises(ModelError, match=type(error).__name__):
        pfbench.run("mcs", problem(model), max_calls=100)


@pytest.mark.parametrize("max_calls", [5, 100])
def test_a_model_that_never_responds_gives_no_estimate(max_calls):
    with pytest.raises(ModelError, match=r"calls failed, so there is no estimate\. The model"):
        pfbench.run("mcs", problem(lambda x, y: math.nan), max_calls=max_calls)
