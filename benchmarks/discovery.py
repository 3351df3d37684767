"""What DDS discovery costs each robot as the swarm grows, with one real solver on each host.

The swarm stays paused, so nearly all the traffic is the middleware's own. Numbers on the command
line set other sizes.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from rings import write_ring

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.command import Commands
from support.testbed import SERVER, Lab, why_no_testbed
from support.waiting import wait_until

SIZES = (4, 8, 16, 32)
SETTLING = 3  # s after neighbours have met, for the rest to meet too
REST = 6  # s; two of Fast DDS's announcement periods


def traffic(folder, count, *, server):
    """The kB that a robot receives until the swarm is up, and each second from then on."""
    robots = [f"r{index}" for index in range(count)]
    path = write_ring(folder, count, 2, network={"autostart": False})
    with Commands(folder) as commands, Lab([*robots, "server"], commands) as lab:
        settings = {"ROS_DISCOVERY_SERVER": lab.discovery_server("server")} if server else {}
        host = [sys.executable, "-m", "pdesm_ros.ros.host", "solver"]
        words = ["--ros-args", "-p", f"scenario:={path}"]
        nodes = [lab.start(robot, *host, robot, *words, **settings) for robot in robots]
        wait_until(
            lambda: all("service is called\n" in node.stderr for node in nodes),
            "every robot to find its neighbours",
            timeout=600,
        )
        time.sleep(SETTLING)
        start = statistics.mean(map(lab.received, robots)) / 1e3
        time.sleep(REST)
        rest = (statistics.mean(map(lab.received, robots)) / 1e3 - start) / REST
        for node in nodes:
            node.press_ctrl_c()
    return start, rest


def main():
    if reason := why_no_testbed():
        print(f"Discovery: skipped, as it {reason}")
        return
    print("What one robot of a paused ring receives, on average")
    print("robots  discovery  to start, kB  at rest, kB/s")
    for server in (False, True) if SERVER else (False,):
        for count in map(int, sys.argv[1:] or SIZES):
            with tempfile.TemporaryDirectory() as folder:
                start, rest = traffic(Path(folder), count, server=server)
            kind = "server" if server else "multicast"
            print(f"{count:>6} {kind:>10} {start:>13.0f} {rest:>14.1f}", flush=True)


if __name__ == "__main__":
    main()
