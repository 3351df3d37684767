"""Reports a publisher of the wrong type, whose messages DDS would drop without a word."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.subscription import Subscription

from pdesm_ros.ros.nodes.base import SwarmNode

PERIOD = 2.0  # s


def types_on(node: SwarmNode, topic: str, *, published: bool = True) -> set[str]:
    """The short names of the types that are `published` on a topic, or else subscribed to."""
    ask = node.get_publishers_info_by_topic if published else node.get_subscriptions_info_by_topic
    return {info.topic_type.rpartition("/")[2] for info in ask(node.resolve_topic_name(topic))}


def wrong_type(node: SwarmNode, topic: str, *wanted: type, published: bool = True) -> str | None:
    """Name both types, if the other end uses some and none of the `wanted` ones."""
    found, names = types_on(node, topic, published=published), [kind.__name__ for kind in wanted]
    if not found or found.intersection(names):
        return None
    verb = "is published as" if published else "is subscribed to as"
    seen = ", ".join(sorted(found))
    return f"{topic} has the wrong type: it {verb} {seen}, not {' or '.join(names)}"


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
