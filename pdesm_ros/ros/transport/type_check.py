"""Reports a publisher of the wrong type, whose messages DDS would drop without a word."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.subscription import Subscription

from pdesm_ros.ros.nodes.base import SwarmNode

PERIOD = 2.0  # s


class TypeCheck:
    """Watches the topics on which users publish to a node."""

    def __init__(self, node: SwarmNode) -> None:
        self._node = node
        self._watched: list[tuple[Subscription, Callable[[str], None], set[str]]] = []
        node.steady_timer(PERIOD, self._look)

    def watch(self, subscription: Subscription, say: Callable[[str], None] | None = None) -> None:
        """`say` gets a sentence once for each wrong type that appears. Left out, it is logged."""
        self._watched.append((subscription, say or self._log, set()))

    def _look(self) -> None:
        for subscription, say, known in self._watched:
            kind, topic = subscription.msg_type, subscription.topic_name
            wanted = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            publishers = self._node.get_publishers_info_by_topic(topic)
            wrong = {each.topic_type for each in publishers} - {wanted}
            for name in sorted(wrong - known):
                say(f"{topic} is published as {name}, but must be {wanted}")
            known.clear()
            known.update(wrong)

    def _log(self, text: str) -> None:
        self._node.get_logger().error(text)
