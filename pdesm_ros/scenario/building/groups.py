"""Expand `count`, `defaults` and formulas, so that each robot stands written out in full."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import MISSING

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.building.file_keys import ROBOT_KEYS, RobotBlock, declared
from pdesm_ros.scenario.building.formula import Member, substitute
from pdesm_ros.scenario.building.keyed import Builder
from pdesm_ros.scenario.building.overrides import Override
from pdesm_ros.scenario.building.robot_names import name_problem
from pdesm_ros.scenario.errors import ScenarioError, remedy
from pdesm_ros.scenario.reading.yaml_nodes import Node, join

SPLICE = "defaults"  # in a list of terms or sets, this word stands for the inherited ones


def expand_robots(
    builder: Builder, robots: Node, defaults: Node | None, overrides: Iterable[Override]
) -> dict[str, Node]:
    """Each robot's mapping, in file order. `overrides` change single robots, after the rest."""
    if not robots.entries:
        got = "none" if robots.value == {} else robots.describe()
        problem = f"must map each robot's name to its keys, like `r1: {{x0: [0]}}`, got {got}"
        builder.report(robots, "robots", problem)
        return {}
    shared = _Template(builder, defaults or robots.holding(""), "defaults")
    if count := shared.node.get("count"):
        problem = "cannot be shared: put it under a name, like `robots: {r: {count: 50}}`"
        builder.report(count, "defaults.count", problem)
    templates = {
        name: _Template(builder, node, join("robots", name))
        for name, node in robots.entries.items()
    }
    counts = _counts(builder, templates, shared)
    members = _members(builder, templates, counts)
    changes = _by_robot(builder, overrides, members)
    expanded = {}
    for index, (name, layers) in enumerate(members.items(), 1):
        member = in_swarm = Member(name, index, len(members))
        node = inherited = shared.written_for(in_swarm)
        for template, in_group in layers:
            member, inherited = in_group or in_swarm, node
            node = _inherit(inherited, template.written_for(member))
        for override in changes.get(name, ()):
            node = _inherit(inherited, _changed(builder, node, override, member))
        expanded[name] = node
    return expanded


class _Template:
    """What `defaults`, a group or a robot says, with its keys checked once."""

    def __init__(self, builder: Builder, node: Node, path: str) -> None:
        self._builder = builder
        self.path = path
        if path == "robots.count" and isinstance(node.value, str) and not node.is_null:
            problem = f"needs a name to count: write `r: {{count: {node.value[:20]}}}`"
            builder.report(node, path, problem)
        else:
            builder.fields(node, path, ROBOT_KEYS)
        given = {typed.lower() for typed in node.entries}
        # Nulls stay, as they remove what would be inherited.
        spellings = ((name, node.spelling(name)) for name in ROBOT_KEYS if name in given)
        self.node = node.holding({name: node.entries[typed] for name, typed in spellings if typed})
        self._varies = _has_formula(self.node)

    def written_for(self, member: Member) -> Node:
        if not self._varies:
            return self.node
        try:
            return _substituted(self.node, member, self.path)
        except ScenarioError as error:
            self._builder.add(error.faults)
            raise self._builder.error() from None


def _has_formula(node: Node) -> bool:
    if isinstance(node.value, str):
        return "$(" in node.value
    return any(map(_has_formula, node.children))


def _substituted(node: Node, member: Member, path: str) -> Node:
    """`node` for one robot. What holds no formula stays shared, and so is built once."""
    if not _has_formula(node):
        return node
    if isinstance(node.value, list):
        items = enumerate(node.value)
        return node.holding([_substituted(item, member, f"{path}[{i}]") for i, item in items])
    if isinstance(node.value, dict):
        entries = node.value.items()
        return node.holding({k: _substituted(v, member, join(path, k)) for k, v in entries})
    try:
        return node.holding(substitute(node.value, member))
    except ValueError as error:
        raise ScenarioError(node.fault(path, f"{error} (for {member.name})")) from None


def _counts(builder: Builder, templates: dict[str, _Template], shared: _Template) -> dict[str, int]:
    """The size of each group, once the swarm is known to lie within the limits."""
    counts = {}
    robots, values, shared_size = 0, 0, shared.node.size()
    for name, template in templates.items():
        count = builder.value(declared(RobotBlock, "count"), template.node, template.path)
        if count is not None:
            counts[name] = count = 1 if count is MISSING else count
        robots += count or 1
        values += (count or 1) * (template.node.size() + shared_size)
        if robots > limits.ROBOTS or values > limits.VALUES:
            key = join(template.path, "count") if count else template.path
            limit = f"{limits.ROBOTS:,} robots, or {limits.VALUES:,} values in all"
            problem = f"takes the swarm past the limit of {limit}: use fewer robots"
            builder.report(template.node.reach("count"), key, problem)
            raise builder.error()
    return counts


def _members(
    builder: Builder, templates: dict[str, _Template], counts: dict[str, int]
) -> dict[str, list[tuple[_Template, Member | None]]]:
    """What is said of each robot, the most general first, with its place in any group."""
    grouped = {f"{group}{i}" for group, count in counts.items() for i in range(1, count + 1)}
    members: dict[str, list[tuple[_Template, Member | None]]] = {}
    for name, template in templates.items():
        last = f"{name}{counts.get(name, '')}"
        if problem := name_problem(name, templates) or name_problem(last, templates):
            builder.report(template.node, template.path, problem)
        if name not in counts and name not in grouped:
            members[name] = [(template, None)]
        for i in range(1, counts.get(name, 0) + 1):
            member = Member(f"{name}{i}", i, counts[name])
            if member.name in members:
                other = members[member.name][0][0].path
                problem = f"makes a duplicate of {member.name}, as {other} does: rename a group"
                builder.report(template.node, template.path, problem)
                break
            members[member.name] = [(template, member)]
            if member.name in templates and member.name not in counts:
                members[member.name].append((templates[member.name], member))
    return members


def _inherit(general: Node, own: Node) -> Node:
    """A key of one's own replaces the inherited one, but `base` and `plan` merge key by key."""
    entries = general.entries | own.entries
    entries.pop("count", None)
    for name in ("objective", "constraints"):
        items = own.entries[name].items if name in own.entries else []
        words = [item.value.lower() if isinstance(item.value, str) else "" for item in items]
        if SPLICE in words:
            at = words.index(SPLICE)
            inherited = general.entries[name].items if name in general.entries else []
            entries[name] = entries[name].holding(items[:at] + inherited + items[at + 1 :])
    for name in ("base", "plan"):
        block, own_block = general.get(name), own.get(name)
        if block and own_block and isinstance(own_block.value, dict):
            kept = {k: node for k, node in block.entries.items() if own_block.spelling(k) is None}
            entries[name] = own_block.holding(kept | own_block.value)
    return own.holding(entries)


def _by_robot(
    builder: Builder, overrides: Iterable[Override], names: Collection[str]
) -> dict[str, list[Override]]:
    changes: dict[str, list[Override]] = {}
    for override in overrides:
        name = override.steps[1]
        changes.setdefault(name, []).append(override)
        if name not in names:
            advice = f"{remedy(name, names)} (to add one, set robots.{name}={{...}})"
            builder.report(override.value, join("robots", name), f"is not a robot: {advice}")
    return changes


def _changed(builder: Builder, robot: Node, override: Override, member: Member) -> Node:
    try:
        value = _substituted(override.value, member, ".".join(override.steps))
        changed = Override(override.steps, value).apply(robot, start=2)
    except ScenarioError as error:
        builder.add(error.faults)
        return robot
    return _Template(builder, changed, join("robots", member.name)).node
