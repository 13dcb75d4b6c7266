"""Estimate small failure probabilities, and compare the methods that do so.

The names in `__all__` are the public interface. Each is imported on first use, so that the command
line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pfbench.errors import (
    BudgetExhausted,
    ContractError,
    Declined,
    InputError,
    MethodError,
    ModelError,
    PfbenchError,
)

if TYPE_CHECKING:
    from pfbench.ask_tell import AskTell
    from pfbench.assessment.checks import ChecksResult
    from pfbench.contract.checking import ContractReport, check_method
    from pfbench.evaluation.evaluator import Evaluator
    from pfbench.method import MethodSettings
    from pfbench.problems.loading import load_problem
    from pfbench.problems.problem import Problem
    from pfbench.report.figures import draw
    from pfbench.result import DesignPoint, Estimate, Result, Sample
    from pfbench.runner import run
    from pfbench.sizing import DesignResult, design
    from pfbench.study.views import latex_table, load_archive, load_results
    from pfbench.suites.selection import suite

    __version__: str

__all__ = [
    "AskTell",
    "BudgetExhausted",
    "ChecksResult",
    "ContractError",
    "ContractReport",
    "Declined",
    "DesignPoint",
    "DesignResult",
    "Estimate",
    "Evaluator",
    "InputError",
    "MethodError",
    "MethodSettings",
    "ModelError",
    "PfbenchError",
    "Problem",
    "Result",
    "Sample",
    "check_method",
    "design",
    "draw",
    "latex_table",
    "load_archive",
    "load_problem",
    "load_results",
    "run",
    "suite",
]

_MODULE_OF = {
    "AskTell": "ask_tell",
    "ChecksResult": "assessment.checks",
    "ContractReport": "contract.checking",
    "DesignPoint": "result",
    "DesignResult": "sizing",
    "Estimate": "result",
    "Evaluator": "evaluation.evaluator",
    "MethodSettings": "method",
    "Problem": "problems.problem",
    "Result": "result",
    "Sample": "result",
    "check_method": "contract.checking",
    "design": "sizing",
    "draw": "report.figures",
    "latex_table": "study.views",
    "load_archive": "study.views",
    "load_problem": "problems.loading",
    "load_results": "study.views",
    "run": "runner",
    "suite": "suites.selection",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # Hidden, so that type checkers still catch a misspelt name.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pfbench")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'pfbench' has no attribute '{name}'")
        return getattr(import_module(f"pfbench.{_MODULE_OF[name]}"), name)
