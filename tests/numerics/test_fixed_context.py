"""Design parameters as the context of a call, and a posterior that is fixed at one."""

import numpy as np
import pytest

import pfbench
from benchmarks.exact_cases import variables
from pfbench.assessment.parameter import read_spans, with_parameters
from pfbench.evaluation.evaluator import Evaluator
from pfbench.inputs.context import with_context
from pfbench.learning.design import start_design
from pfbench.learning.fixed_context import posterior_at
from pfbench.learning.posterior_fit import PosteriorFitter


@pytest.mark.parametrize("limit_state", ["a * b - x - y", "where(a * b > x + y, 1, -1)"])
def test_a_fixed_posterior_is_the_whole_one_at_that_context(limit_state):
    keys = {"variables": variables("normal", x=("b", 1), y=(0, 1)), "parameters": {"a": 1, "b": 1}}
    problem = pfbench.load_problem(keys | {"limit_state": limit_state})
    model = Evaluator(with_parameters(problem, read_spans(["a", "b"], [(1, 2), (-1, 1)])), 20)
    rng = np.random.default_rng(0)
    calls = start_design(model, rng).observations
    assert (model.dimension, model.inputs.names) == (2, ("x", "y"))
    assert calls[:5].points.shape == calls[:5].context.shape == (5, 2)
    assert calls.rows_of(calls.locations[::-1]).tolist() == list(range(8))[::-1]
    whole, context = PosteriorFitter(model, rng)(calls), np.array([0.3, -1.0])
    fixed, points = posterior_at(whole, context, 2, rng), rng.standard_normal((50, 2))
    rows = with_context(points, context)
    assert fixed.has_boundary == limit_state.startswith("where")
    np.testing.assert_array_equal(fixed.excursion(points), whole.excursion(rows))
    np.testing.assert_array_equal(np.sign(fixed.level(points)), np.sign(whole.level(rows)))
    for own, other in zip(fixed.parts, whole.parts, strict=True):
        np.testing.assert_allclose(own.covariance(points)[0], other.covariance(rows)[0], atol=1e-12)
