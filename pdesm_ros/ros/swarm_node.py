"""The public path of `Seat`, for programs that host a node themselves."""

from pdesm_ros.ros.nodes.base import Seat as Seat
