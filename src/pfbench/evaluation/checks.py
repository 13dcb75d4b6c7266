"""Checks on what a method returns, since it may be the user's own."""

from __future__ import annotations

import json
import math
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, get_args

from pfbench.errors import InputError
from pfbench.result import Estimate, Status


def checked_estimate(estimate: object, method_file: Path) -> Estimate:
    """The estimate with its details as plain values, and never with a converged Pf of 0."""
    if not isinstance(estimate, Estimate):
        raise InputError(
            f"{method_file}: estimate() returned {reprlib.repr(estimate)}. "
            "Return pfbench.Estimate(pf, status)."
        )
    if fault := estimate_fault(estimate):
        raise InputError(f"{method_file}: in the Estimate, {fault}.")
    try:
        details = json.loads(json.dumps(dict(estimate.details), default=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{method_file}: in the Estimate, details should suit JSON: {error}."
        ) from None
    if estimate.status == "converged" and estimate.pf == 0:
        return replace(estimate, status="no_failure_found", details=details)
    return replace(estimate, details=details)


def estimate_fault(estimate: Estimate) -> str | None:
    """What is wrong with its fields, if anything."""
    pf, cov, interval = estimate.pf, estimate.cov, estimate.interval
    if estimate.status not in get_args(Status):
        return f"status should be one of {', '.join(get_args(Status))}, not {estimate.status!r}"
    if not isinstance(pf, Real) or pf < 0 or pf > 1:
        return f"pf should be a number from 0 to 1, not {reprlib.repr(pf)}"
    if math.isnan(pf) and estimate.status == "converged":
        return "pf is NaN although the status is converged; give the status that applies"
    if not isinstance(cov, Real) or cov < 0:
        return f"cov should be a number that is not negative, not {reprlib.repr(cov)}"
    if interval is not None and not _is_interval(interval):
        return f"interval should be (low, high) within 0 and 1, not {reprlib.repr(interval)}"
    return None


def _is_interval(interval: Any) -> bool:
    try:
        low, high = interval
        return bool(0 <= low <= high <= 1)
    except (TypeError, ValueError):
        return False


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"{type(value).__name__} is not a number, text, list or mapping")
