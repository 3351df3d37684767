"""Memory over a million exchanges of the real protocol, with loss, garbage and restarts.

The network is simulated, so that it takes a minute or two. Real nodes take several.
"""

import argparse
import contextlib
import gc
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from rings import exactly, write_ring

from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.peer import Peer

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.command import Commands
from support.swarms import ENDLESS, names, pulled_to, swarm
from support.waiting import wait_until

from pdesm_ros.offline.network import Impairments, Network

ROWS = 10


def disturb(network, turn):
    """Each of these opens an epoch or is dropped. r1 lives through them all."""
    network.inject("r2", [float(turn)] * 20)
    if turn % 2:
        network.kill("r2")
        network.start("r2")
    else:
        network.call("r1", Peer.set_problem, pulled_to("r1", turn % 7))
    for host in network.live():
        host.notices.clear()


def simulated(exchanges):
    scenario = swarm(Graph.path(names(2)), method="npdesm", stop=ENDLESS, rate="max")
    network = Network(scenario, Impairments(loss=0.01), record=False).start()
    print("npdesm on 2 robots at 1% loss, with a restart or a new cost every 5 simulated seconds")
    print(f"{'exchanges':>10} {'epochs':>7} {'resident MB':>12} {'Python blocks':>14}")
    sizes, turn = [], 0
    for row in range(1, ROWS + 1):
        while network.report("r1").exchanges < row * exchanges / ROWS:
            turn += 1
            disturb(network, turn)
            network.run(5)
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss / 1e6)
        report, blocks = network.report("r1"), sys.getallocatedblocks()
        print(
            f"{report.exchanges:>10} {report.epoch:>7} {sizes[-1]:>12.1f} {blocks:>14}", flush=True
        )
    return sizes


def on_nodes(exchanges):
    with tempfile.TemporaryDirectory() as folder, Commands(Path(folder)) as pdesm:
        path = write_ring(folder, 2, 2, stop=exactly(exchanges // 2), network={"rate": "max"})
        run, samples = pdesm("run", path, "--processes", 1, "--json"), []
        (nodes,) = wait_until(run.children, "the nodes to start")
        with contextlib.suppress(psutil.NoSuchProcess):
            while size := nodes.memory_info().rss:
                samples.append(size / 1e6)
                time.sleep(0.1)
        print(f"npdesm on 2 real nodes in one process, for {run.result()['exchanges']} exchanges")
    sizes = [max(tenth) for tenth in np.array_split(samples, ROWS)]
    print("Most resident MB in each tenth of the run:", *(f"{size:.1f}" for size in sizes))
    return sizes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exchanges", type=int, default=10**6)
    parser.add_argument("--nodes", action="store_true", help="use real nodes, and no faults")
    arguments = parser.parse_args()
    sizes = (on_nodes if arguments.nodes else simulated)(arguments.exchanges)
    print(f"Last over first: {sizes[-1] / sizes[0]:.3f}  (target: flat)")


if __name__ == "__main__":
    main()
