"""The Fast DDS settings that keep a node off shared memory, and keep its discovery as it was."""

import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from pdesm_ros.supervision.udp_only import TRANSPORTS, localhost_profile, udp_only

LOCALHOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


@pytest.mark.parametrize(
    ("environment", "addresses"),
    [
        ({}, None),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "0"}, None),
        ({**LOCALHOST, "ROS_DISTRO": "humble"}, None),  # it does not know that variable
        ({"ROS_LOCALHOST_ONLY": "1", "ROS_DISTRO": "humble"}, ["127.0.0.1"]),
        ({"ROS_LOCALHOST_ONLY": "1", "ROS_STATIC_PEERS": "r1"}, ["127.0.0.1"]),
        ({**LOCALHOST, "ROS_STATIC_PEERS": "r1;r2;"}, ["r1", "r2", "127.0.0.1"]),
    ],
)
def test_only_localhost_discovery_needs_a_profile(environment, addresses):
    profile = localhost_profile(environment)
    found = profile and ElementTree.fromstring(profile).findall(".//{*}address")
    assert (found and [each.text for each in found]) == addresses


@pytest.mark.parametrize("own", [{}, {"FASTDDS_DEFAULT_PROFILES_FILE": "a.xml", TRANSPORTS: "SHM"}])
def test_a_users_own_settings_are_kept_and_ours_do_not_stay(monkeypatch, own):
    monkeypatch.setattr(os, "environ", {**LOCALHOST, **own})
    with udp_only():
        if own:
            assert os.environ == {**LOCALHOST, **own}
        else:
            assert "UDPv4" in Path(os.environ["FASTDDS_DEFAULT_PROFILES_FILE"]).read_text()
    assert os.environ == {**LOCALHOST, **own}
