"""Robots' reports, made up for tests of what is done with them."""

import numpy as np

from pdesm_ros.methods.outcome import Outcome
from pdesm_ros.motion.status import MotionStatus
from pdesm_ros.protocol.report import LinkReport, Report, State


def link(name, *, age=0.01, silent=False):
    return LinkReport(name=name, age=age, round_trip=0.002, resends=3, silent=silent)


def report(robot, *links, status=None, **fields):
    """A running robot's, or with `status` a finished one's. A link may be just a name."""
    if status is not None:
        fields.update(state=State.DONE, outcome=Outcome(status, fields.get("message", "")))
    links = tuple(link(each) if isinstance(each, str) else each for each in links)
    return Report(**{"robot": robot, "state": State.RUNNING, "links": links, **fields})


def hear(view, now, *reports):
    for each in reports:
        view.hear_status(each.robot, each.to_json(), now)
    view.refresh(now)


def hear_driver(view, now, robot, pose=(0.0, 0.0, 0.0), **fields):
    status = MotionStatus(robot=robot, state="driving", radius=0.1, pose=np.array(pose), **fields)
    view.hear_motion(robot, status.to_json(), now)
    view.refresh(now)
