"""Keep Fast DDS off shared memory, so that nothing in /dev/shm stands between a node and a base.

systemd-logind empties /dev/shm when a user logs out. Fast DDS then delivers no more messages
between the processes of that computer, and reports no error.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from tempfile import NamedTemporaryFile

TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
# Fast DDS 2 reads the first of each pair, and Fast DDS 3 the second.
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<transport_descriptors><transport_descriptor>
<transport_id>udp</transport_id><type>UDPv4</type>{transport}
</transport_descriptor></transport_descriptors>
<participant profile_name="pdesm_ros" is_default_profile="true"><rtps>{discovery}
<userTransports><transport_id>udp</transport_id></userTransports>
<useBuiltinTransports>false</useBuiltinTransports>
</rtps></participant></profiles>"""


def has_own_profile(environment: Mapping[str, str]) -> bool:
    """Whether the user configures Fast DDS with an XML file."""
    return any(map(environment.get, _PROFILE_VARIABLES)) or any(map(os.path.exists, _PROFILE_FILES))


def localhost_profile(environment: Mapping[str, str]) -> str | None:
    """The XML for localhost discovery without shared memory, if `environment` asks for localhost.

    For localhost, rmw_fastrtps adds shared memory whatever `TRANSPORTS` says. This repeats the rest
    of what its participant.cpp sets.
    """
    only = environment.get("ROS_LOCALHOST_ONLY") == "1"
    if environment.get("ROS_DISTRO") == "humble":
        loopback = "<interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>"
        return _PROFILE.format(transport=loopback, discovery="") if only else None
    if not only and environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") != "LOCALHOST":
        return None
    peers = [] if only else environment.get("ROS_STATIC_PEERS", "").split(";")
    locators = "".join(
        f"<locator><udpv4><address>{escape(peer)}</address></udpv4></locator>"
        for peer in filter(None, [*peers, "127.0.0.1"])
    )
    return _PROFILE.format(
        transport="<maxInitialPeersRange>32</maxInitialPeersRange>",
        # An empty unicast locator is what turns multicast off.
        discovery="<builtin><metatrafficUnicastLocatorList><locator/>"
        f"</metatrafficUnicastLocatorList><initialPeersList>{locators}</initialPeersList></builtin>",
    )


@contextlib.contextmanager
def udp_only() -> Iterator[None]:
    """Start rclpy and create the first node inside this. A user's own transports are kept."""
    before = dict(os.environ)
    with contextlib.ExitStack() as cleanup:
        if before.get(TRANSPORTS, "DEFAULT") in ("", "DEFAULT"):
            os.environ[TRANSPORTS] = "UDPv4"
        if not has_own_profile(before) and (profile := localhost_profile(before)):
            # Fast DDS resolves the path first, so the file must have a name on disk.
            file = cleanup.enter_context(NamedTemporaryFile("w", encoding="utf-8", suffix=".xml"))
            print(profile, file=file, flush=True)
            # Where Fast DDS 3 is known to be loaded, the old name would only bring a warning.
            names = _PROFILE_VARIABLES[1:] if _is_mapped("/libfastdds.so") else _PROFILE_VARIABLES
            os.environ.update(dict.fromkeys(names, file.name))
            os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
            os.environ.pop("ROS_LOCALHOST_ONLY", None)
        try:
            yield
        finally:  # programs that a user's cost starts must get the user's settings
            for name in os.environ.keys() - before.keys():
                del os.environ[name]
            os.environ.update(before)


def uses_shared_memory() -> bool:
    """Whether Fast DDS has mapped a segment into this process."""
    return _is_mapped("/dev/shm/fast")


def _is_mapped(path: str) -> bool:
    return path in Path("/proc/self/maps").read_text(errors="replace")
