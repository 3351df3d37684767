import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from support.reports import report

from pdesm_ros.methods.outcome import Status
from pdesm_ros.ros.transport import qos
from pdesm_ros.ros.transport.diagnostics import solver_diagnostics

pytestmark = pytest.mark.ros

PAIR = """
graph: {type: path}
stop: {tolerance: 0}
network: {rate: 20, peer_timeout: 1}
robots:
  near: {x0: [0], objective: [{type: squared_distance, point: [1]}]}
  far: {x0: [0], objective: [{type: squared_distance, point: [3]}]}
"""


def values(status):
    return {entry.key: entry.value for entry in status.values}


def test_rows_of_two_swarms_have_different_names():
    names = [solver_diagnostics(report("r1"), swarm).status[0].name for swarm in ("/", "/lab/a")]
    assert names == ["pdesm: r1", "pdesm: lab.a.r1"]


def test_an_error_gives_its_cause():
    failed = report("r1", status=Status.FAILED, message="objective[0] of r1 gave NaN")
    (status,) = solver_diagnostics(failed, "/").status
    assert status.level == DiagnosticStatus.ERROR
    assert status.message == "failed: objective[0] of r1 gave NaN"


def test_diagnostics_follow_a_robot_s_loss_and_return(pdesm, observer, namespace, tmp_path):
    (tmp_path / "pair.yaml").write_text(PAIR)
    heard = observer.heard(DiagnosticArray, "/diagnostics", qos.RELIABLE)

    def start(robot):
        return pdesm("agent", "pair.yaml", "--robot", robot, "--namespace", namespace)

    def near(level, condition):
        heard.clear()

        def met():
            rows = [row for array in heard for row in array.status]
            rows = [row for row in rows if row.hardware_id == f"{namespace}/near"]
            return next((row for row in rows if row.level == level and condition(row)), None)

        return observer.until(met, f"level {level} from near")

    start("near")
    far = start("far")
    well = values(near(DiagnosticStatus.OK, lambda row: int(values(row)["iteration"]) > 10))
    assert well["state"] == "running"
    for figure in ("rate (iterations/s)", "far round trip (s)"):
        assert float(well[figure]) > 0
    for figure in ("residual", "far age (s)", "far resends"):
        assert float(well[figure]) >= 0

    far.child("solver", "far").kill()
    far.wait()
    alone = near(DiagnosticStatus.WARN, lambda row: "silent: far" in row.message)
    assert float(values(alone)["far age (s)"]) >= 1

    start("far")
    held = int(values(alone)["iteration"])
    back = near(DiagnosticStatus.OK, lambda row: int(values(row)["iteration"]) > held)
    assert back.message == "running"
