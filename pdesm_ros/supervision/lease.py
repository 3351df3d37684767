"""Keep swarms that start on one machine out of each other's topics."""

from __future__ import annotations

import hashlib
import os
import socket


def try_lease(namespace: str, domain: str | None = None) -> socket.socket | None:
    """Claim a namespace on a DDS domain until the socket closes; None if it is taken.

    An abstract socket has just the reach of localhost discovery, and a crash releases it.
    """
    place = f"{domain or os.environ.get('ROS_DOMAIN_ID') or 0}:{namespace}"
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0pdesm_ros/{hashlib.sha256(place.encode()).hexdigest()}")
    except OSError:
        claim.close()
        return None
    return claim
