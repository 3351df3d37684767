import time

import pytest
from support.waiting import wait_until

pytestmark = pytest.mark.ros
rclpy = pytest.importorskip("rclpy")

from pdesm_ros.ros.executor import create_executor
from pdesm_ros.ros.nodes.one_shot_timer import OneShotTimer


@pytest.mark.parametrize("kind", ["events", "classic"])
def test_an_alarm_that_is_always_late_rings_once_for_each_turn_of_another(
    monkeypatch, namespace, kind
):
    monkeypatch.setenv("PDESM_EXECUTOR", kind)
    context = rclpy.Context()
    rclpy.init(context=context)
    node = rclpy.create_node("alarms", namespace=namespace, context=context)
    executor = create_executor(context)
    executor.add_node(node)
    rings = []

    def alarm(name, resets):
        def again():
            rings.append(name)
            for sooner in range(resets):
                own.fire_by(time.monotonic() - sooner)

        own = OneShotTimer(node, again)
        own.fire_by(0)

    try:
        alarm("restless", 3)
        alarm("calm", 1)
        wait_until(lambda: len(rings) > 400, "rings", step=lambda: executor.spin_once(0.1))
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
    assert rings.count("restless") == pytest.approx(rings.count("calm"), rel=0.1)
