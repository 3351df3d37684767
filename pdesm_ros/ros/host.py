"""`pdesm_node`: a process that spins nodes of one kind, and closes them however it ends."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import importlib
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NoReturn

from pdesm_ros import topics
from pdesm_ros.supervision.interruption import Interruption
from pdesm_ros.supervision.launcher import POLL_PERIOD, Launcher, leave_process_group
from pdesm_ros.supervision.udp_only import TRANSPORTS, udp_only, uses_shared_memory

if TYPE_CHECKING:
    from rclpy.executors import Executor

    from pdesm_ros.ros.nodes.base import SwarmNode
    from pdesm_ros.supervision.channel import Channel

ROBOT_KINDS = ("solver", "driver", "watchdog")
SWARM_KINDS = ("simulator", "monitor")
GRACE = 10  # s allowed for closing; after that a callback is taken to be stuck


def main() -> NoReturn:
    launcher = Launcher.of_node()
    arguments, namespace = _parse(sys.argv[1:])
    # A SIGKILL to a launcher's whole process group must leave someone to stop the base.
    if arguments.kind == "watchdog" and (parent := leave_process_group()):
        launcher = launcher.including(parent)
    if arguments.batch:
        # Else each message's DDS thread interrupts the sender, which doubles the context switches.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    # A BLAS pool in every node costs memory and start-up time, and the arrays are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with Interruption() as interruption:
        code = _serve(arguments.kind, tuple(arguments.robots), namespace, interruption, launcher)
        with contextlib.suppress(OSError):  # the launcher that read them may have gone
            sys.stdout.flush()
            sys.stderr.flush()
        # All is closed. A normal exit would give a second Ctrl-C a moment to raise in.
        os._exit(code)


def _parse(argv: Sequence[str]) -> tuple[argparse.Namespace, str]:
    parser = argparse.ArgumentParser(
        prog="pdesm_node", usage="%(prog)s KIND [ROBOT ...] [--batch] --ros-args -p scenario:=FILE"
    )
    parser.add_argument("kind", choices=ROBOT_KINDS + SWARM_KINDS)
    parser.add_argument("robots", nargs="*", help="one node is started for each")
    parser.add_argument("--batch", action="store_true", help="prefer throughput to latency")
    own = argv[: argv.index("--ros-args")] if "--ros-args" in argv else argv
    arguments = parser.parse_args(own)
    if bool(arguments.robots) != (arguments.kind in ROBOT_KINDS):
        parser.error(f"name robots for {', '.join(ROBOT_KINDS)}, and for no other kind")
    namespace = next((word.removeprefix("__ns:=") for word in argv if word[:6] == "__ns:="), "")
    return arguments, topics.resolve(namespace)


def _serve(
    kind: str,
    robots: tuple[str, ...],
    namespace: str,
    interruption: Interruption,
    launcher: Launcher,
) -> int:
    # Imported here, so that the signal handlers are in place during these slow lines.
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from rclpy.task import Future
    from rclpy.utilities import get_rmw_implementation_identifier

    from pdesm_ros.keys import SettingError
    from pdesm_ros.ros.executor import create_executor, spin_until
    from pdesm_ros.ros.nodes.base import MANY_NODES, Seat
    from pdesm_ros.scenario.errors import ScenarioError
    from pdesm_ros.supervision.channel import Channel
    from pdesm_ros.supervision.environment import try_lease

    module = importlib.import_module(f"pdesm_ros.ros.nodes.{kind}")
    node_class: Callable[[Seat], SwarmNode] = getattr(module, f"{kind.title()}Node")
    seat = Seat(namespace=namespace, hosted=robots, channel=Channel.inherited())
    try:
        with contextlib.ExitStack() as cleanup, contextlib.ExitStack() as starting:
            # A user may ask for shared memory, except on the way to a base.
            asked = TRANSPORTS in os.environ and kind not in ("driver", "watchdog")
            if "fastrtps" in get_rmw_implementation_identifier() and not asked:
                starting.enter_context(udp_only())
            # rclpy's own handlers would shut the context down before a driver has sent its zero.
            rclpy.init(args=sys.argv, signal_handler_options=SignalHandlerOptions.NO)
            cleanup.callback(rclpy.shutdown)
            if kind == "solver" and (lease := try_lease(namespace)):
                cleanup.enter_context(lease)  # a later `pdesm run` then keeps out of the way
            stop = Future()
            _call_on_stop(interruption, seat.channel, launcher, lambda: stop.set_result(None))
            nodes: list[SwarmNode] = []
            executor = create_executor()
            if len(robots) <= MANY_NODES:  # more take as long to destroy as to create
                cleanup.callback(_destroy, executor, nodes)
            for robot in robots or ("",):
                if not stop.done():
                    nodes.append(node_class(dataclasses.replace(seat, robot=robot)))
                    cleanup.callback(nodes[-1].close)
            starting.close()
            for node in nodes:
                executor.add_node(node)
            if kind == "watchdog" and nodes and uses_shared_memory():
                nodes[0].get_logger().warning(
                    "your Fast DDS settings use shared memory, so a stop will not reach a base on "
                    "this computer once /dev/shm has been emptied: leave that transport out"
                )
            spin_until(executor, stop)
            for node in nodes:
                node.leave()
            while not all(node.has_left() for node in nodes):
                executor.spin_once(timeout_sec=POLL_PERIOD)
    except (ScenarioError, SettingError) as error:
        print(error, file=sys.stderr)
        return 2
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _destroy(executor: Executor, nodes: Sequence[SwarmNode]) -> None:
    """Fast DDS announces its leaving, and frees its shared memory, with its last node."""
    executor.shutdown()
    for node in nodes:
        node.destroy_node()


def _call_on_stop(
    interruption: Interruption,
    channel: Channel | None,
    launcher: Launcher,
    stop: Callable[[], None],
) -> None:
    """Python runs signal handlers only between callbacks, so a thread does the waiting."""

    def wait() -> None:
        if channel is not None:  # its socket closes when the runner ends
            select.select([interruption.fileno(), channel.connection.fileno()], [], [])
        else:
            while not (
                select.select([interruption], [], [], POLL_PERIOD)[0] or launcher.has_ended()
            ):
                pass
        signal.alarm(GRACE)  # its default action ends the process, whatever holds the GIL
        stop()

    threading.Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    main()
