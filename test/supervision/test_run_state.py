"""When a run is over, and what its result is, from what the nodes have told the runner."""

import math

import numpy as np
import pytest

from pdesm_ros.methods.outcome import Outcome, Status
from pdesm_ros.protocol.report import LinkReport, Report, State
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.supervision.channel import pack
from pdesm_ros.supervision.plan import Options, plan_robot, plan_swarm
from pdesm_ros.supervision.run_state import DISCOVERY_TIMEOUT, REFUSAL_TIMEOUT, RunState


def state_of(name, robot=None):
    scenario = load_scenario(name)
    plan = plan_robot(scenario, robot, Options()) if robot else plan_swarm(scenario, Options())
    return RunState(scenario, plan, now=0.0)


def tell(run, robot, status=None, *, settled=False, **fields):
    if status is not None:
        fields.update(state=State.DONE, outcome=Outcome(status, ""))
    report = Report(robot=robot, **{"state": State.RUNNING, **fields})
    vector = pack(np.full(run.scenario.dimension, 0.1))
    words = {"report": report.to_json(), "updates": [math.nan] * 2, "settled": settled}
    run.take("solver", {"robot": robot, "x": vector, "v": vector, **words})


def test_a_run_ends_with_its_last_solver_and_the_unhappy_status_counts():
    state = state_of("paper")
    for robot in ("r1", "r2", "r3"):
        tell(state, robot, Status.CONVERGED)
    assert state.ending(1.0) is None
    assert state.interrupted().status is Status.STOPPED
    tell(state, "r4", Status.INFEASIBLE)
    assert state.ending(1.0).status is state.interrupted().status is Status.INFEASIBLE


def test_a_robot_that_never_spoke_is_reported_at_its_start():
    state = state_of("paper")
    tell(state, "r1", objective=1.0)
    result = state.result(state.interrupted())
    assert [robot.x.item() for robot in result.robots.values()] == [0.1, 0, 5, -1]
    assert (result.objective, result.seconds) == (None, 0)


def test_an_agent_stays_until_its_neighbours_need_it_no_more():
    state = state_of("paper", "r2")
    tell(state, "r2", Status.CONVERGED)
    assert state.ending(1.0) is None
    tell(state, "r2", Status.CONVERGED, settled=True)
    assert state.ending(1.0).status is Status.CONVERGED


@pytest.mark.parametrize(("status", "iterations"), [(Status.CONVERGED, 40), (None, 41)])
def test_messages_of_closing_nodes_count_only_if_there_was_no_result(status, iterations):
    state = state_of("paper", "r2")
    tell(state, "r2", status, iteration=40)
    state.conclude(outcome := state.interrupted())
    tell(state, "r2", iteration=41)
    assert state.result(outcome).iterations == iterations


@pytest.fixture
def solved():
    state = state_of("rendezvous")
    for robot in state.robots:
        tell(state, robot, Status.CONVERGED)
    return state


def test_moving_robots_must_all_arrive(solved):
    for robot in solved.moving:
        assert solved.ending(1.0) is None
        assert solved.interrupted().status is Status.STOPPED
        solved.take("driver", {"robot": robot, "arrived": True})
    assert solved.ending(1.0).status is Status.CONVERGED


@pytest.mark.parametrize(
    ("kind", "message", "cause"),
    [
        ("driver", {"robot": "r2", "fault": "r2 has no pose"}, "r2 has no pose"),
        ("simulator", {"robot": "", "contacts": 1}, "touched"),
    ],
)
def test_a_fault_in_motion_fails_a_solved_run(solved, kind, message, cause):
    solved.take(kind, message)
    outcome = solved.ending(1.0)
    assert outcome.status is Status.FAILED
    assert cause in outcome.message


def test_a_refusal_ends_the_run_only_if_it_stands():
    state = state_of("paper", "r1")
    for now, phase in ((0, State.REFUSED), (1, State.WAITING), (REFUSAL_TIMEOUT, State.REFUSED)):
        tell(state, "r1", state=phase, message="r1 and r2 disagree")
        assert state.ending(now) is None
    assert state.ending(2 * REFUSAL_TIMEOUT).message == "r1 and r2 disagree"


def test_a_run_gives_up_on_discovery_and_an_agent_waits_on():
    unheard = LinkReport(name="r2", age=None, round_trip=None, resends=0, silent=True)
    run, agent = state_of("paper"), state_of("paper", "r1")
    for state in (run, agent):
        tell(state, "r1", state=State.WAITING, links=(unheard,))
        assert state.ending(DISCOVERY_TIMEOUT / 2) is None
    assert run.ending(DISCOVERY_TIMEOUT).robots == ("r2",)
    assert agent.ending(DISCOVERY_TIMEOUT) is None


def test_an_overlap_fails_the_run_however_well_it_ends(solved):
    for robot in solved.moving:
        solved.take("driver", {"robot": robot, "arrived": True, "separation": 0.2})
    assert solved.ending(1.0).status is solved.interrupted().status is Status.CONVERGED
    solved.take("driver", {"robot": solved.moving[1], "separation": -0.01})
    for outcome in (solved.ending(1.0), solved.interrupted()):
        assert (outcome.status, outcome.robots) == (Status.FAILED, (solved.moving[1],))
