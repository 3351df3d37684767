"""Robots on separate hosts: network namespaces joined by a bridge, with nftables for faults.

Each namespace is held by a process that waits on a pipe from this one. So nothing is named, the
machine's own network is not touched, and nothing outlives the test, however that ends.
"""

import os
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

DISCOVERY_SETTINGS = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)
OWN_PATH = os.pathsep.join([f"{sys.prefix}/bin", *os.get_exec_path()])
SERVER = shutil.which("fastdds", path=OWN_PATH)
TOOLS = {"ip": "iproute2", "nft": "nftables", "nsenter": "util-linux", "unshare": "util-linux"}


def why_no_testbed():
    """The reason to skip, or nothing."""
    if os.geteuid() != 0:
        return "needs root, to make network namespaces"
    for tool, package in TOOLS.items():
        if shutil.which(tool) is None:
            return f"needs `{tool}`: install {package}"
    probe = "ip link add br0 type bridge && ip link add type veth && nft add table inet probe"
    tried = subprocess.run(["unshare", "--net", "sh", "-c", probe], capture_output=True, text=True)
    return tried.returncode and f"cannot make a bridged namespace: {tried.stderr.strip()}"


class Namespace:
    def __init__(self):
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline(), "could not make a network namespace"
        self.pid = self._holder.pid
        self.enter = ["nsenter", "--target", str(self.pid), "--net"]

    def run(self, *words, script=""):
        return subprocess.check_output([*self.enter, *words], input=script, text=True)

    def close(self):
        self._holder.communicate()


class Lab:
    """One host for each name. `commands` is a `support.command.Commands`, which starts programs."""

    def __init__(self, names, commands):
        self.addresses = {name: f"10.77.0.{at}" for at, name in enumerate(names, start=1)}
        self._commands = commands
        self._switch = Namespace()
        self._hosts = {name: Namespace() for name in names}
        wiring = ["link add br0 type bridge mcast_snooping 0", "link set br0 up"]
        for at, host in enumerate(self._hosts.values()):
            wiring.append(f"link add port{at} type veth peer name eth0 netns {host.pid}")
            wiring.append(f"link set port{at} master br0 up")
        self._switch.run("ip", "-batch", "-", script="\n".join(wiring))
        for name, host in self._hosts.items():
            lines = ["link set lo up", f"address add {self.addresses[name]}/24 dev eth0"]
            lines += ["link set eth0 up", "route add 224.0.0.0/4 dev eth0"]
            host.run("ip", "-batch", "-", script="\n".join(lines))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for namespace in (*self._hosts.values(), self._switch):
            namespace.close()

    def received(self, host):
        """The bytes that have reached a host, with all their headers."""
        table = Path(f"/proc/{self._hosts[host].pid}/net/dev").read_text()
        return int(table.partition("eth0:")[2].split()[0])

    def dropped(self, host):
        """The packets that a host has lost to `censored` since the last `impair`."""
        rules = self._hosts[host].run("nft", "list", "ruleset")
        return sum(map(int, re.findall(r"counter packets (\d+)", rules)))

    def start(self, host, *words, **environment):
        """Start a program on a host, with ROS's default discovery and no shared memory."""
        unset = [f"--unset={name}" for name in DISCOVERY_SETTINGS if name not in environment]
        return self._commands.start(
            *self._hosts[host].enter,
            "env",
            *unset,
            *words,
            PYTHONPATH=self._commands.search_path,
            FASTDDS_BUILTIN_TRANSPORTS="UDPv4",
            **environment,
        )

    def agent(self, folder, robot, *words, host=None, **environment):
        """Start `pdesm agent --json` from the robot's split file in `folder`."""
        agent = ["-m", "pdesm_ros", "agent", folder / f"{robot}.yaml", "--robot", robot, "--json"]
        return self.start(host or robot, sys.executable, *agent, *words, **environment)

    def discovery_server(self, host):
        """Start Fast DDS's server on a host, and return its address. `SERVER` must exist."""
        # It runs the first python3 on the path, which must have psutil.
        self.start(host, SERVER, "discovery", "--server-id", "0", PATH=OWN_PATH)
        return f"{self.addresses[host]}:11811"

    def impair(self, *, loss=0.0, apart=(), multicast=True, censored=None):
        """Replace the faults: each host loses a share of packets, and some are cut off.

        `censored` is a host and a number. Its packets are lost if their first 200 bytes hold that.
        """
        for name, host in self._hosts.items():
            rules = [f"numgen random mod 1000 < {round(1000 * loss)} drop"] if loss else []
            rules += [] if multicast else ["ip daddr 224.0.0.0/4 drop"]
            if censored:
                sender, bits = self.addresses[censored[0]], struct.pack("<d", censored[1]).hex()
                for offset in range(0, 8 * 200, 32):
                    rules.append(f"ip saddr {sender} @th,{offset},64 0x{bits} counter drop")
            for other, address in self.addresses.items():
                if (name in apart) != (other in apart):
                    rules.append(f"ip saddr {address} drop")
            lines = ["flush ruleset", "add table ip faults"]
            # The input hook would come after reassembly, and spare long frames.
            lines.append("add chain ip faults in { type filter hook prerouting priority 0; }")
            lines += [f"add rule ip faults in iifname eth0 {rule}" for rule in rules]
            host.run("nft", "--file", "-", script="\n".join(lines) + "\n")
