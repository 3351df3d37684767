"""Robots on separate hosts: network namespaces joined by a bridge, with nftables for faults.

Each namespace is held by a process that waits on a pipe from this one. So nothing is named, the
machine's own network is not touched, and nothing outlives the test, however that ends.
"""

import os
import shutil
import subprocess
import sys

DISCOVERY_SETTINGS = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
)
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

    def run(self, *words, script):
        subprocess.run([*self.enter, *words], input=script, text=True, check=True)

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

    def agent(self, folder, robot, *words, **environment):
        """Start `pdesm agent --json` from the robot's split file in `folder`."""
        agent = ["-m", "pdesm_ros", "agent", folder / f"{robot}.yaml", "--robot", robot, "--json"]
        return self.start(robot, sys.executable, *agent, *words, **environment)

    def impair(self, *, loss=0.0, apart=(), multicast=True):
        """Replace the faults: each host loses a share of packets, and some are cut off."""
        for name, host in self._hosts.items():
            rules = [f"numgen random mod 1000 < {round(1000 * loss)} drop"] if loss else []
            rules += [] if multicast else ["ip daddr 224.0.0.0/4 drop"]
            for other, address in self.addresses.items():
                if (name in apart) != (other in apart):
                    rules.append(f"ip saddr {address} drop")
            lines = ["flush ruleset", "add table ip faults"]
            lines.append("add chain ip faults in { type filter hook input priority 0; }")
            lines += [f"add rule ip faults in iifname eth0 {rule}" for rule in rules]
            host.run("nft", "--file", "-", script="\n".join(lines) + "\n")
