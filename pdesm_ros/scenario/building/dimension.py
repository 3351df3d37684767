"""Infer the length of x from what the robots say, without building their problems."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from pdesm_ros.keys import keys_of
from pdesm_ros.scenario.building.local_problem import (
    CATALOGUES,
    ProblemReader,
    class_of,
    takes_data,
)
from pdesm_ros.scenario.reading.yaml_nodes import Node, number


def infer_dimension(
    robots: Mapping[str, Node], held: Collection[str], reader: ProblemReader
) -> tuple[int, Node] | None:
    """The dimension, and a place that gives it. The most reliable source is tried first.

    Where robots differ the majority wins, and the error names the others. Another robot's table
    is read only when nothing else tells.
    """
    starts = [x0 for robot in robots.values() if (x0 := robot.get("x0")) and x0.items]
    whole = (_spanning(cls, item) for _, cls, item in _items(robots) if not item.get("coordinates"))
    vectors = (value for values in whole for value in values if not _is_live(value))
    if found := _majority(starts) or _majority(list(vectors)):
        return found
    for name in sorted(robots, key=lambda name: name not in held):
        for path, cls, item in _items({name: robots[name]}):
            data = item.get("data") if takes_data(cls) and not item.get("coordinates") else None
            if data and (table := reader.table(data, f"{path}.data")) is not None:
                return table.shape[1] - 1, data
    return max(_lower_bounds(robots), key=lambda bound: bound[0], default=None)


def _majority(values: list[Node]) -> tuple[int, Node] | None:
    lengths = [_last_axis(value) for value in values]
    if not lengths:
        return None
    length = Counter(lengths).most_common(1)[0][0]
    return length, values[lengths.index(length)]


def _last_axis(node: Node) -> int:
    first = node.items[0]
    return max(1, len(first.value)) if isinstance(first.value, list) else len(node.items)


def _items(robots: Mapping[str, Node]) -> Iterator[tuple[str, type, Node]]:
    for name, robot in robots.items():
        for part in CATALOGUES:
            listed = robot.get(part)
            for index, item in enumerate(listed.items if listed else ()):
                if cls := class_of(part, item):
                    yield f"robots.{name}.{part}[{index}]", cls, item


def _spanning(cls: type, item: Node) -> Iterator[Node]:
    values = (item.get(declared.name) for declared in keys_of(cls) if declared.rule.spans_x)
    return (value for value in values if value and value.items)


def _is_live(node: Node) -> bool:
    return isinstance(node.value, str) and node.value.lower() in ("here", "target")


def _lower_bounds(robots: Mapping[str, Node]) -> Iterator[tuple[int, Node]]:
    yield from ((2, pose) for robot in robots.values() if (pose := robot.get("pose")))
    for _, cls, item in _items(robots):
        yield from ((2, value) for value in _spanning(cls, item) if _is_live(value))
        coordinates = item.get("coordinates")
        for node in coordinates.items if coordinates else ():
            index = number(node.value) if isinstance(node.value, str) else None
            if index is not None and 0 <= index < 2**53:
                yield int(index) + 1, node
