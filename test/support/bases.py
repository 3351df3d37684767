"""Awkward bases on real topics, each a node of its own, as its maker's software would be."""

import contextlib
import json
import time

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from pdesm_ros.motion.plane import STOP, Pose
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.ros.transport import motion_messages as messages
from pdesm_ros.ros.transport import qos
from pdesm_ros.simulation.kinematic import KinematicWorld
from support.fleet import body

HOUR = 3600.0
POSES = {"r1": [0, 0, 0], "r2": [0, 50, 0]}
TICK = 0.05  # s
OLDEST = 0.5  # s: diff_drive_controller drops a command that is older by its own clock


class PlayedBase:
    """Reports best effort from its own zero, and holds its last command for ever.

    Once it takes commands, its time moves one tick a callback. So on a loaded machine it is a slow
    simulator, and never jumps. Until then it keeps real time, or standing would look like delay.
    """

    def __init__(
        self,
        observer,
        robot,
        pose,
        *,
        stamped=False,
        clock=0.0,
        capture=None,
        odometry="odom",
        listens=True,
        **base,
    ):
        start = Pose.of(pose)
        self._world = KinematicWorld({robot: body(start.position, heading=start.heading, **base)})
        self._zero = start.inverse()
        self._clock = clock
        self.now = time.time() + clock
        self.ticks = 0
        self.commands = []  # all that it has obeyed
        self.stood = 0  # ticks in a row under a zero command
        self.speaks = True
        self.scale = 1.0  # of the distances in its odometry
        namespace = f"{observer.node.get_namespace()}/{robot}"
        node = self.node = rclpy.create_node("base", namespace=namespace, context=observer.context)
        self._odometry = node.create_publisher(Odometry, odometry, qos.SENSOR)
        self._capture = capture and node.create_publisher(PoseStamped, capture, qos.SENSOR)
        self._stamped, self._subscription = stamped, None
        if listens:
            self.listen()
        node.create_timer(TICK, self._tick)
        observer.executor.add_node(node)

    def listen(self):
        kind, obey = (TwistStamped, self._on_stamped) if self._stamped else (Twist, self._on_twist)
        self._subscription = self.node.create_subscription(kind, "cmd_vel", obey, qos.RELIABLE)

    @property
    def pose(self):
        return self._world.poses[0]

    @property
    def position(self):
        return self.pose.position

    @property
    def command(self):
        return self.commands[-1] if self.commands else STOP

    def _on_twist(self, message):
        self.commands.append(messages.read_twist(message))

    def _on_stamped(self, message):
        if self.now - messages.to_seconds(message.header.stamp) < OLDEST:
            self._on_twist(message.twist)

    def _obey_queued_commands(self):
        """A slow executor takes one for each tick, and the rest would grow old in the queue."""
        if subscription := self._subscription:
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, False):
                    subscription.callback(taken[0])

    def _tick(self):
        self._obey_queued_commands()
        self.ticks += 1
        self.now = self.now + TICK if self.commands else time.time() + self._clock
        self.stood = self.stood + 1 if self.command == STOP else 0
        self._world.advance([self.command], TICK)
        if not self.speaks:
            return
        odometry, (pose,) = Odometry(), self._world.poses
        odometry.header.stamp = messages.to_stamp(self.now)
        position, heading = self._zero.then(pose)
        messages.write_pose(Pose(self.scale * position, heading), odometry.pose.pose)
        self._odometry.publish(odometry)
        if self._capture:
            capture = PoseStamped()
            capture.header.stamp = messages.to_stamp(self.now - self._clock)  # another clock
            messages.write_pose(pose, capture.pose)
            self._capture.publish(capture)


def write(folder, robots, **blocks):
    path = folder / "swarm.yaml"
    path.write_text(json.dumps({"graph": {"type": "path"}, "robots": robots, **blocks}))
    return path


def far_away(names, **keys):
    """Robots whose slots lie a kilometre ahead, so that none ever stops by itself."""
    return {
        n: {"pose": POSES[n], "offset": [1000, POSES[n][1]], "x0": [0, 0], **keys} for n in names
    }


def has_ended(run):
    return lambda: run.process.poll() is not None


class Yard:
    """The bases of `far_away`: r1 takes Twist, and r2 TwistStamped on a clock an hour ahead."""

    def __init__(self, observer, names, **options):
        self.observer = observer
        self.bases = {
            name: PlayedBase(
                observer, name, POSES[name], stamped=name == "r2", clock=HOUR, **options
            )
            for name in names
        }

    def are_driving(self):
        bases = self.bases.values()
        self.observer.until(lambda: all(b.command.velocity for b in bases), "the bases to drive")

    def stand(self, *names):
        """Wait until the last command is zero, and has been for a second of the base's time."""
        bases = [self.bases[name] for name in names or self.bases]
        for base in bases:
            base.stood = 0
        self.observer.until(lambda: all(b.stood > 20 and b.command == STOP for b in bases), "zero")

    def stand_because(self, name, words):
        statuses = self.observer.heard(String, f"{name}/pdesm/motion")
        statuses.clear()
        self.observer.until(
            lambda: statuses and words in MotionStatus.from_json(statuses[-1].data).message, words
        )
        self.stand(name)


@contextlib.contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()
