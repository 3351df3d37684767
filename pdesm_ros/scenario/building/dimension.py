"""Infer the length of x from what the robots say, without building their problems."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from pdesm_ros.keys import key_names, keys_of
from pdesm_ros.scenario.building.coupling import words
from pdesm_ros.scenario.building.data import DataFiles
from pdesm_ros.scenario.building.file_keys import DataBlock
from pdesm_ros.scenario.building.local_problem import CATALOGUES, class_of, data_keys
from pdesm_ros.scenario.reading.yaml_nodes import Node, number


def infer_dimension(
    robots: Mapping[str, Node], held: Collection[str], files: DataFiles
) -> tuple[int, Node] | None:
    """The dimension, and a place that gives it. The most reliable source is tried first.

    Where robots differ the majority wins, and the error names the others. Another robot's table
    is read only when nothing else tells.
    """
    given = (robot.get("x0") or _at(robot, "start", "x") for robot in robots.values())
    starts = [x0 for x0 in given if x0 and x0.items]
    whole = (
        _spanning(cls, item, robot)
        for _, cls, item, robot in _items(robots)
        if not item.get("coordinates")
    )
    vectors = (value for values in whole for value in values if not _is_live(value))
    if found := _majority(starts) or _majority(list(vectors)):
        return found
    for name in sorted(robots, key=lambda name: name not in held):
        for path, cls, item, _ in _items({name: robots[name]}):
            if data_keys(cls) and item.get("data") and not item.get("coordinates"):
                fields = {key: node for key in key_names(DataBlock) if (node := item.get(key))}
                if samples := files.samples(item, path, fields, data_keys(cls)):
                    return samples[0].shape[1], fields["data"]
    return max(_lower_bounds(robots), key=lambda bound: bound[0], default=None)


def _at(node: Node, *keys: str) -> Node | None:
    found = node.get(keys[0])
    return _at(found, *keys[1:]) if found and keys[1:] else found


def _majority(values: list[Node]) -> tuple[int, Node] | None:
    lengths = [_last_axis(value) for value in values]
    if not lengths:
        return None
    length = Counter(lengths).most_common(1)[0][0]
    return length, values[lengths.index(length)]


def _last_axis(node: Node) -> int:
    first = node.items[0]
    return max(1, len(first.value)) if isinstance(first.value, list) else len(node.items)


def _items(robots: Mapping[str, Node]) -> Iterator[tuple[str, type, Node, Node]]:
    """Each term and set that acts on x alone, with its path, its class and its robot."""
    for name, robot in robots.items():
        for part in CATALOGUES:
            listed = robot.get(part)
            for index, item in enumerate(listed.items if listed else ()):
                if (cls := class_of(part, item)) and words(item.get("of")) in ([], ["x"]):
                    yield f"robots.{name}.{part}[{index}]", cls, item, robot


def _spanning(cls: type, item: Node, robot: Node) -> Iterator[Node]:
    for declared in keys_of(cls):
        value = item.get(declared.name) if declared.rule.spans_x else None
        if value and (names := words(value.get("input"))):
            value = _at(robot, "inputs", names[0], "start")
        if value and value.items:
            yield value


def _is_live(node: Node) -> bool:
    return isinstance(node.value, str) and node.value.lower() in ("here", "target")


def _lower_bounds(robots: Mapping[str, Node]) -> Iterator[tuple[int, Node]]:
    yield from ((2, pose) for robot in robots.values() if (pose := robot.get("pose")))
    for _, cls, item, robot in _items(robots):
        yield from ((2, value) for value in _spanning(cls, item, robot) if _is_live(value))
        coordinates = item.get("coordinates")
        for node in coordinates.items if coordinates else ():
            index = number(node.value) if isinstance(node.value, str) else None
            if index is not None and 0 <= index < 2**53:
                yield int(index) + 1, node
