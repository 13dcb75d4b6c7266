"""The drivers of a stochastic simulator."""

from functools import partial
from typing import Any

from numpy.random import Generator

from pfbench.errors import Declined
from pfbench.inputs.scatter import scatter_names
from pfbench.learning.design import Design
from pfbench.learning.driver import Driver
from pfbench.stochastic.fragility import FragilityCurve
from pfbench.stochastic.goal import ScatterProbability
from pfbench.stochastic.layout import Layout
from pfbench.stochastic.records import MOST_LISTED, EveryRecord, NoFit
from pfbench.stochastic.response import ScatteredResponse

MOST_VARIABLES = 200  # a regression on more needs more calls than sampling does


def scatter_driver(
    design: Design, rng: Generator, tolerance: float, batch: int, target_beta: float | None
) -> Driver[Any]:
    """For Pf to within a factor of 1 + `tolerance`, or for the verdict on `target_beta`.

    scatter_driver(start_design(model, rng), rng, 0.3, 1, None).run()
    """
    model, layout = design.model, _layout(design)
    listed = Layout(model.inputs, MOST_LISTED)
    if not listed.smooth and not listed.has_seeds:
        return Driver(design, NoFit, EveryRecord(model, listed, rng))
    goal = ScatterProbability(model, layout, rng, tolerance, batch, target_beta)
    return Driver(design, partial(ScatteredResponse, layout, model.space), goal)


def fragility_driver(
    design: Design, rng: Generator, target_beta: float, tolerance: float, batch: int
) -> Driver[Any]:
    """For Pf over a design's one parameter, and the value at which beta is the target."""
    model, layout = design.model, _layout(design)
    goal = FragilityCurve(model, layout, rng, target_beta, tolerance, batch)
    return Driver(design, partial(ScatteredResponse, layout, model.space), goal)


def _layout(design: Design) -> Layout:
    layout, names = Layout(design.model.inputs), scatter_names(design.model.inputs)
    if design.model.evidence:
        raise Declined(
            f"Evidence cannot update a fit to the scatter with {names}. Run the method ss or mcs."
        )
    if len(layout.smooth) > MOST_VARIABLES:
        raise Declined(
            f"The scatter with {names} can be fitted in up to {MOST_VARIABLES} other variables, "
            f"not {len(layout.smooth)}. Run the method ss or mcs."
        )
    return layout
