"""List what a release offers to programs, one fact to a line.

`test/data/release_0.1.0` holds these lists as that release gave them. A later release must give
every line of them, and may give more.
"""

import argparse
import dataclasses
import enum
import functools
import importlib
import inspect
import json

import pdesm_ros
from pdesm_ros.ui import cli

PLAIN_PATHS = ("protocol.frames.decode", "protocol.frames.Frame", "protocol.frames.FrameError")
ROS_PATHS = ("ros.executor.create_executor", "ros.solver_node.SolverNode", "ros.swarm_node.Seat")
LAUNCH_FILES = ("swarm", "robot", "monitor")


def python_facts(paths):
    """The functions and classes at `paths`, with their members and their arguments."""
    for path in paths:
        module, _, name = f"pdesm_ros.{path}".rpartition(".")
        value = getattr(importlib.import_module(module), name)
        yield from _callable_facts(path, value)
        if inspect.isclass(value):
            yield from _member_facts(path, value)


def api_facts():
    return python_facts([*pdesm_ros.__all__, *PLAIN_PATHS])


def _member_facts(path, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pdesm_ros")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
            yield from _callable_facts(f"{path}.{name}", getattr(cls, name))
        else:
            yield f"{path}.{name} exists"


def _callable_facts(path, value):
    yield f"{path} exists"
    if inspect.isclass(value) and (
        issubclass(value, enum.Enum) or not inspect.isfunction(value.__init__)
    ):
        return  # the signature is Python's own, and differs between its versions
    for index, each in enumerate(inspect.signature(value).parameters.values()):
        yield f"{path} takes {each.name}"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{path} takes {each.name} at position {index}"
        if each.default is each.empty:
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                yield f"{path} requires {each.name}"
        elif isinstance(each.default, str | int | float):
            yield f"{path} takes {each.name} with the default {each.default!r}"


def command_facts():
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"pdesm_ros.ui.{command}_command").add_arguments(parser)
        yield f"pdesm {command} exists"
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"pdesm {command} takes {flag}"
                if action.required and action.nargs != "*":
                    yield f"pdesm {command} requires {flag}"
                yield from (f"pdesm {command} takes {flag} {c}" for c in action.choices or ())


def launch_facts(launch_arguments):
    """`launch_arguments` is the module that declares them."""
    for file in LAUNCH_FILES:
        yield f"{file}.launch.py exists"
        for each in getattr(launch_arguments, f"{file.upper()}_ARGUMENTS"):
            name, default = each.name, each.default
            yield f"{file}.launch.py takes {name}"
            if default is None:
                yield f"{file}.launch.py requires {name}"
            else:
                yield f"{file}.launch.py takes {name} with the default {default!r}"


def json_facts(path, value):
    """The keys of a JSON document, however deep."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield f"{path}.{key} exists"
            if key != "chosen":  # its keys are the method's to choose
                yield from json_facts(f"{path}.{key}", member)
    elif isinstance(value, list) and value:
        yield from json_facts(f"{path}[]", value[0])


def node_facts(observer, namespace, robots):
    """What the nodes of a running swarm offer. Call it again until discovery has found all."""
    from std_msgs.msg import String

    graph, facts = observer.node, set()
    for name, home in graph.get_node_names_and_namespaces():
        if not name.startswith("pdesm"):
            continue
        node = f"{home}/{name}".removeprefix(f"{namespace}/")
        for verb, list_topics, endpoints in (
            ("publishes", "publisher", graph.get_publishers_info_by_topic),
            ("subscribes to", "subscriber", graph.get_subscriptions_info_by_topic),
        ):
            for topic, _ in getattr(graph, f"get_{list_topics}_names_and_types_by_node")(
                name, home
            ):
                facts |= {
                    f"{node} {verb} {topic.removeprefix(f'{namespace}/')} as {each.topic_type}, "
                    f"{each.qos_profile.reliability.name}, {each.qos_profile.durability.name}"
                    for each in endpoints(topic)
                    if (each.node_name, each.node_namespace) == (name, home)
                    and topic not in ("/rosout", "/parameter_events")
                }
        for service, (kind,) in graph.get_service_names_and_types_by_node(name, home):
            if kind.startswith("std_srvs"):
                facts.add(f"{node} serves {service.removeprefix(f'{namespace}/')} as {kind}")
        facts |= {f"{node} has the parameter {each}" for each in _parameters(observer, node)}
    for topic in (f"{robot}/pdesm/{name}" for robot in robots for name in ("status", "motion")):
        for message in observer.heard(String, topic)[-1:]:
            facts |= set(json_facts(topic, json.loads(message.data)))
    return facts


@functools.cache
def _parameters(observer, node):
    from rcl_interfaces.srv import ListParameters

    names = observer.call(ListParameters, f"{node}/list_parameters").result.names
    return set(names) - {"start_type_description_service"}  # ROS's own, which Humble lacks


def broken(released, current):
    """The released facts that no longer hold, and what a released call would now have to add."""
    current = set(current)
    lost = [fact for fact in released if fact not in current and " requires " not in fact]
    demanded = [
        fact
        for fact in current - set(released)
        if " requires " in fact and f"{fact.partition(' requires ')[0]} exists" in released
    ]
    return lost + sorted(demanded)
