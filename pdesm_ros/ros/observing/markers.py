"""A swarm and its scene as RViz markers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from pdesm_ros.drawing import palette
from pdesm_ros.drawing.scene import Scene
from pdesm_ros.keys import Array
from pdesm_ros.monitoring.health import LEVEL_COLOURS, Level
from pdesm_ros.monitoring.map_positions import MapPositions
from pdesm_ros.monitoring.swarm_view import RobotView, SwarmView
from pdesm_ros.ros.transport.motion_messages import SHARED_FRAME

_MOST_LABELS = 50
_BODY_HEIGHT = 0.1  # m


def swarm_markers(view: SwarmView, positions: MapPositions, scene: Scene) -> list[Marker]:
    """Unstamped markers, in a namespace for each kind of thing."""
    places, size = positions.places(view), positions.size
    colours = {name: palette.series_colour(index) for index, name in enumerate(view.robots)}
    markers = []
    for index, (name, robot) in enumerate(view.robots.items()):
        if name in places:
            named = len(view.robots) <= _MOST_LABELS
            for marker in _robot(robot, places[name], colours[name], size, named=named):
                marker.id = index
                markers.append(marker)
        if robot.x is not None:
            dot = _marker("estimates", index, Marker.SPHERE, colours[name], (0.7 * size,) * 3)
            dot.pose.position = _point((*robot.x[:2], 0.0), 0.35 * size)
            markers.append(dot)
        if len(plan := robot.plan) > 1:
            line = _marker("plans", index, Marker.LINE_STRIP, colours[name], (0.25 * size, 0, 0))
            line.points, line.color.a = [_point(row) for row in plan.tolist()], 0.5
            markers.append(line)
        if (task := robot.task_place) is not None and name in places:
            way = [[places[name], task]]
            markers += _sides("assignment", index, way, colours[name], 0.12 * size)
        trail = robot.curves.rows("x")[:, 1:] if robot.pose is None else robot.trail.values
        if len(trail) > 1 and trail.shape[1] > 1:
            line = _marker("trails", index, Marker.LINE_STRIP, colours[name], (0.12 * size, 0, 0))
            line.points = [_point(row) for row in trail[:: 1 + len(view.robots) // 20].tolist()]
            line.points.append(_point(trail[-1]))
            markers.append(line)

    links = view.edges()
    for level in Level:
        ends = [
            link.ends for link in links if link.level is level and set(link.ends) <= places.keys()
        ]
        colour = palette.GREY if level is Level.OK else LEVEL_COLOURS[level]
        width = size * (0.08 if level is Level.OK else 0.3)
        markers += _sides("links", level, ([places[a], places[b]] for a, b in ends), colour, width)
    return markers + _scene(scene, colours, size)


def _robot(
    robot: RobotView, place: Array, colour: str, size: float, *, named: bool
) -> Iterator[Marker]:
    width = 2 * robot.motion.radius if robot.motion else size
    height = _BODY_HEIGHT if robot.motion else 0.3 * size
    body = _marker("robots", 0, Marker.CYLINDER, colour, (width, width, height))
    body.pose.position = _point(place, height / 2)
    body.color.a = 0.35 if robot.absent else 1.0
    yield body
    if robot.pose is not None:
        arrow = _marker("headings", 0, Marker.ARROW, "#ffffff", (width / 2, width / 8, width / 8))
        arrow.pose.position = _point(place, height)
        arrow.pose.orientation.z = math.sin(robot.pose[2] / 2)
        arrow.pose.orientation.w = math.cos(robot.pose[2] / 2)
        yield arrow
    level = robot.health()[0]
    if named or level is not Level.OK:
        ink = palette.SERIES[-1] if level is Level.OK else LEVEL_COLOURS[level]
        label = _marker("names", 0, Marker.TEXT_VIEW_FACING, ink, (0, 0, size))
        label.pose.position = _point((place[0], place[1] + width / 2 + 0.7 * size), height)
        label.text = robot.name[:40] + ("" if level is Level.OK else f":{robot.state}")
        yield label


def _scene(scene: Scene, colours: dict[str, str], size: float) -> list[Marker]:
    markers = _sides("arena", 0, scene.wall_sides(), palette.SERIES[-1], 0.25 * size)
    for index, (x, y, radius) in enumerate(scene.obstacles, start=1):
        scale = (2 * radius, 2 * radius, 2 * _BODY_HEIGHT)
        markers.append(_marker("arena", index, Marker.CYLINDER, palette.GREY, scale))
        markers[-1].pose.position = _point((x, y), _BODY_HEIGHT)
    for index, (name, place) in enumerate(scene.tasks.items()):
        tile = _marker("tasks", index, Marker.CUBE, palette.GREY, (size, size, 0.1 * size))
        tile.pose.position = _point(place)
        markers.append(tile)
        if len(scene.tasks) <= _MOST_LABELS:
            ink, scale = palette.SERIES[-1], (0, 0, size)
            label = _marker("task names", index, Marker.TEXT_VIEW_FACING, ink, scale)
            label.pose.position, label.text = _point((place[0], place[1] - 1.6 * size)), name[:40]
            markers.append(label)
    for index, (name, outline) in enumerate(scene.outlines.items()):
        colour = colours.get(name, palette.GREY)
        markers += _sides("sets", index, scene.border(outline), colour, 0.08 * size)
    return markers


def _sides(
    group: str, index: int, sides: Iterable[Iterable[Array]], colour: str, width: float
) -> list[Marker]:
    """One marker for all `sides`, or none, for RViz reports an empty one as an error."""
    marker = _marker(group, index, Marker.LINE_LIST, colour, (width, 0, 0))
    marker.points = [_point(end) for side in sides for end in side]
    return [marker] if marker.points else []


def _marker(group: str, index: int, shape: int, colour: str, scale: Sequence[float]) -> Marker:
    red, green, blue = (byte / 255 for byte in bytes.fromhex(colour[1:]))
    marker = Marker(ns=group, id=int(index), type=shape, action=Marker.ADD)
    marker.header.frame_id = SHARED_FRAME
    marker.color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    marker.scale = Vector3(x=float(scale[0]), y=float(scale[1]), z=float(scale[2]))
    return marker


def _point(place: Sequence[float] | Array, height: float = 0.0) -> Point:
    return Point(x=float(place[0]), y=float(place[1]), z=float(height))
