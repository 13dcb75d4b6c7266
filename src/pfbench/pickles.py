"""Opens a pickled result, also one from a release whose classes had other places and fields."""

import io
import math
import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pfbench.result import DesignPoint

_MOVED = {  # from a module, or from a name in it
    "pfbench.assessment.sampling.Responses": "pfbench.estimators.weighted.WeightedSample",
    "pfbench.auto.undefined.": "pfbench.surrogates.posterior.",
    "pfbench.auto.": "pfbench.surrogates.",
    "pfbench.learning.prediction.WeightedSample": "pfbench.estimators.weighted.WeightedSample",
    "pfbench.learning.prediction.": "pfbench.learning.ending.",
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        first, dot, rest = name.partition(".")
        path = f"{module}.{first}"
        if old := next((old for old in _MOVED if path.startswith(old)), None):
            module, _, first = path.replace(old, _MOVED[old], 1).rpartition(".")
        return super().find_class(module, first + dot + rest)


def surrogate_and_findings(state: Mapping[str, Any]) -> tuple[Any, Any]:
    """From a result's pickled state. The first release stored the surrogate alone."""
    if "findings" not in state:
        return state["surrogate"] and _Unpickler(io.BytesIO(state["surrogate"])).load(), None
    surrogate, findings = _Unpickler(io.BytesIO(state["findings"])).load()
    if findings and "design_points" not in vars(estimate := findings.estimate):
        estimate = replace(estimate, design_points=_design_points(estimate.details, estimate.pf))
        findings = replace(findings, estimate=estimate)  # which also drops its cached samples
    return surrogate, findings


def _design_points(details: Mapping[str, Any], pf: float) -> list[DesignPoint]:
    """They were stored only among the details."""
    parts = details.get("components")
    found = []
    for one in parts.values() if isinstance(parts, Mapping) else [details]:
        if isinstance(one, Mapping) and {"design_point_u", "importance_factors"} <= one.keys():
            # The point is beta times the direction, so it has the signs even where it is all zeros.
            sizes = np.sqrt([*one["importance_factors"].values()])
            signed = np.copysign(sizes, [*one["design_point_u"].values()])
            found.append(DesignPoint(signed * math.copysign(1, one["beta"]), one["beta"]))
    return found or [*DesignPoint.through(np.array(details.get("centres", [])), pf)]
