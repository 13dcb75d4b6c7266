"""The driver with parts of a user's own, and the table that they read."""

import numpy as np
import pytest
from scipy.special import ndtr

import pfbench
from pfbench.parts import CallStatus, Design, Driver, Probability, Proposal, start_design

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def evaluator(model="3 - x", max_calls=50):
    key = "limit_state" if isinstance(model, str) else "model"
    problem = pfbench.load_problem({"variables": {"x": NORMAL}, key: model})
    return pfbench.Evaluator(problem, max_calls)


class Bracket:
    """A surrogate and a goal: the safe and the failed point that lie closest together."""

    def __init__(self, observations=None):
        if observations:
            x = observations.points[:, 0]
            self.low, self.high = x[~observations.fails].max(), x[observations.fails].min()

    def mean(self, points):
        return self.high - points[:, 0]

    def survey(self, surrogate, observations):
        return surrogate

    def row(self, state):
        return {"pf": ndtr(-state.high)}

    def decide(self, state):
        if state.high - state.low < 1e-3:
            return pfbench.Estimate(ndtr(-state.high), "converged")
        return Proposal(np.empty((0, 1)))

    def at_limit(self, state):
        return pfbench.Estimate(ndtr(-state.high), "budget")


def middle(state, count):
    return np.array([[(state.low + state.high) / 2]])


def started(model):
    design = Design(model)
    design.add(np.array([[0.0], [7.0]]))
    return design


def test_a_goal_and_an_acquisition_of_ones_own_run_on_the_driver():
    model = evaluator()
    found = Driver(started(model), Bracket, Bracket(), middle).run()
    assert found.status == "converged" and found.pf == pytest.approx(ndtr(-3), rel=0.004)
    assert model.n_calls == 2 + 13 and len(model.trace_rows) == 14


def test_the_budget_ends_a_run_and_so_does_an_acquisition_with_nothing_new():
    short, stuck = evaluator(max_calls=5), evaluator()
    assert Driver(started(short), Bracket, Bracket(), middle).run().status == "budget"
    found = Driver(started(stuck), Bracket, Bracket(), lambda *_: np.zeros((1, 1))).run()
    assert (found.status, short.n_calls, stuck.n_calls) == ("budget", 5, 2)


def test_a_diagnosis_is_sent_the_responses_to_its_own_points():
    answers = []

    def diagnose(surrogate, observations):
        if not answers:
            observations = yield np.array([[1.0]])
            answers.append(observations.responses[-1])

    Driver(started(evaluator()), Bracket, Bracket(), middle, [diagnose]).run()
    assert answers == [2.0]


@pytest.mark.parametrize(
    ("parts", "fault"),
    [
        ({"design": None}, "design should be a Design"),
        ({"goal": middle}, "the goal lacks survey, row, decide, at_limit"),
        ({"goal": Probability(evaluator(), np.random.default_rng(0))}, "another model"),
        ({"acquisition": "u"}, "should be a function"),
        ({"batch_size": 0}, "1 or more"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, fault):
    whole = {"design": started(evaluator()), "fit": Bracket, "goal": Bracket()}
    with pytest.raises(pfbench.InputError, match=fault):
        Driver(**whole | parts)


@pytest.mark.parametrize(
    ("on_error", "status"), [("failure", CallStatus.FAILED), ("skip", CallStatus.SKIPPED)]
)
def test_a_failed_call_is_a_status_and_no_number(on_error, status):
    model = {"python": lambda x: 3 - x if x < 3 else np.nan, "vectorized": False}
    design = start_design(evaluator(model | {"on_error": on_error}), np.random.default_rng(0))
    design.add(np.array([[3.5], [2.5]]))
    calls = design.observations.at(np.array([[2.5], [9.0], [3.5]]))
    assert calls.status.tolist() == [CallStatus.OK, status]
    assert calls.fails.tolist() == [False, on_error == "failure"]
    assert calls.responses[0] == 0.5 and np.isnan(calls.responses[1])
