"""A world of wheeled bodies with mass, friction and contacts, as a check on the kinematic one.

Each robot is a cylinder on two driven wheels and two frictionless skids. A holonomic one has four
omni wheels, which grip along their rims and slip along their axles. Only motor torques act.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence

import mujoco

from pdesm_ros.motion.plane import STOP, Command, Pose, dot, point
from pdesm_ros.motion.settings import Arena, Body

_TIMESTEP = 0.004  # s
_MOTOR_STEPS = 5  # physics steps to one update of the motors' set points
# A base's shape, in radii.
_WHEEL = 0.33
_TRACK = 0.7  # from the centre to a wheel
_DENSITY = 100.0  # kg for each m² of radius²: 1 kg at 0.1 m


class MujocoWorld:
    """Positions are kept relative to the first robot's start, so a far origin costs nothing."""

    def __init__(self, bodies: Mapping[str, Body], arena: Arena) -> None:
        self._bodies = list(bodies.values())
        self._origin = point(self._bodies[0].pose)
        self._model = mujoco.MjModel.from_xml_string(self._describe(arena))
        self._data = mujoco.MjData(self._model)
        self._shells = {self._model.geom(f"shell{i}").id: i for i in range(len(bodies))}
        self._set_points = [STOP] * len(bodies)
        self.poses = [Pose.of(body.pose) for body in self._bodies]
        self.velocities = [STOP] * len(bodies)
        self.touching: set[tuple[int, int]] = set()

    def advance(self, commands: Sequence[Command], seconds: float) -> None:
        self.touching = set()
        interval = _TIMESTEP * _MOTOR_STEPS
        for _ in range(round(seconds / interval)):
            self._set_points = [
                body.base.follow(current, wanted, interval)
                for body, current, wanted in zip(
                    self._bodies, self._set_points, commands, strict=True
                )
            ]
            self._data.ctrl[:] = [
                (dot(command.velocity, 1j * spoke) / body.radius + command.turn * _TRACK) / _WHEEL
                for body, command in zip(self._bodies, self._set_points, strict=True)
                for spoke in _spokes(body)
            ]
            mujoco.mj_step(self._model, self._data, _MOTOR_STEPS)
            for pair in self._data.contact.geom.tolist():
                if pair[0] in self._shells and pair[1] in self._shells:
                    self.touching.add((self._shells[min(pair)], self._shells[max(pair)]))
        for index in range(len(self._bodies)):
            joint = self._data.joint(f"free{index}")
            heading = math.remainder(2 * math.atan2(joint.qpos[6], joint.qpos[3]), math.tau)
            self.poses[index] = Pose(self._origin + point(joint.qpos), heading)
            velocity = point(joint.qvel) * cmath.rect(1, -heading)
            self.velocities[index] = Command(velocity, float(joint.qvel[5]))

    def _describe(self, arena: Arena) -> str:
        parts, motors, grips = [], [], []
        for outward, offset in arena.walls:
            at = outward * (offset - dot(outward, self._origin))
            parts.append(
                f'<geom type="plane" size="0 0 1" pos="{at.real} {at.imag} 0" '
                f'zaxis="{-outward.real} {-outward.imag} 0"/>'
            )
        for center, radius in arena.discs:
            at = center - self._origin
            parts.append(f'<geom type="cylinder" size="{radius} 1" pos="{at.real} {at.imag} 0"/>')
        for index, body in enumerate(self._bodies):
            part, own_motors, own_grips = _robot(index, body, self._origin)
            parts.append(part)
            motors += own_motors
            grips += own_grips
        return f"""<mujoco>
          <compiler angle="radian"/>
          <option timestep="{_TIMESTEP}" integrator="implicitfast" cone="elliptic"/>
          <worldbody>
            <geom name="floor" type="plane" size="0 0 1" contype="0" conaffinity="0"/>
            {"".join(parts)}
          </worldbody>
          <contact>{"".join(grips)}</contact>
          <actuator>{"".join(motors)}</actuator>
        </mujoco>"""


def _spokes(body: Body) -> tuple[complex, ...]:
    """The direction of each wheel from the centre, which is also that of its axle."""
    return (1j, -1j, 1 + 0j, -1 + 0j) if body.base.holonomic else (1j, -1j)


def _robot(index: int, body: Body, origin: complex) -> tuple[str, list[str], list[str]]:
    """One robot's body, its motors and its contacts with the floor."""
    radius, at = body.radius, point(body.pose) - origin
    wheel, track, mass = _WHEEL * radius, _TRACK * radius, _DENSITY * radius**2
    inertia = mass * wheel**2  # what one wheel feels of the robot
    hidden = 'contype="0" conaffinity="0"'
    parts = [
        f'<geom name="shell{index}" type="cylinder" size="{radius} {wheel / 2}" mass="{mass}"/>'
    ]
    motors, grips = [], []
    for number, spoke in enumerate(_spokes(body)):
        name, hub = f"wheel{index}_{number}", spoke * track
        # A capsule's contact has its first tangent along the axle, so friction can differ there.
        parts.append(
            f'<body pos="{hub.real} {hub.imag} 0" zaxis="{-spoke.real} {-spoke.imag} 0">'
            f'<joint name="{name}" armature="{inertia}"/><geom name="{name}" type="capsule" '
            f'size="{wheel} {wheel / 100}" mass="{mass / 20}" {hidden}/></body>'
        )
        motors.append(f'<velocity joint="{name}" kv="{100 * inertia}"/>')
        sideways = 0.001 if body.base.holonomic else 1
        grips.append(f'<pair geom1="floor" geom2="{name}" friction="{sideways} 1 0 0 0"/>')
    for number, side in enumerate(() if body.base.holonomic else (1, -1)):
        name = f"skid{index}_{number}"
        parts.append(
            f'<geom name="{name}" size="{0.98 * wheel}" pos="{side * (radius - wheel)} 0 0" '
            f'mass="0" {hidden}/>'
        )
        grips.append(f'<pair geom1="floor" geom2="{name}" condim="1"/>')
    return (
        f'<body pos="{at.real} {at.imag} {wheel}" euler="0 0 {body.pose[2]}">'
        f'<freejoint name="free{index}"/>{"".join(parts)}</body>',
        motors,
        grips,
    )
