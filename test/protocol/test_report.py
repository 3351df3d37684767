"""Reports cross the network as JSON."""

import dataclasses
import json
import math

import pytest
from support.swarms import swarm

from pdesm_ros.offline.network import Network
from pdesm_ros.protocol.report import Report, State


@pytest.fixture(scope="module")
def report():
    return Network(swarm()).start().finish().report("r1")


def test_a_report_reads_back_as_it_was(report):
    waiting = Network(swarm()).start("r1").report("r1")
    for each in (report, waiting, Report(robot="r1", state=State.WAITING)):
        assert Report.from_json(each.to_json()) == each


def test_figures_that_are_not_finite_become_unknown(report):
    blown = dataclasses.replace(
        report, residual=math.nan, objective=math.inf, position=(math.inf,), chosen={"c": math.nan}
    )
    read = Report.from_json(blown.to_json())
    assert (read.residual, read.objective, read.position, read.chosen) == (None, None, (), {})


def test_keys_of_a_later_release_are_ignored(report):
    assert Report.from_json(json.dumps({**json.loads(report.to_json()), "mood": 1})) == report


@pytest.mark.parametrize("text", ["", "[]", "{}", "null", "[" * 100_000, " " * 5_000_000], ids=len)
def test_other_text_is_no_report(text):
    with pytest.raises(ValueError, match="not a report"):
        Report.from_json(text)


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(Report)])
@pytest.mark.parametrize("wrong", [math.nan, 10**400, "\ud800", [[]], {"a": {}}], ids=type)
def test_every_field_is_checked(report, field, wrong):
    with pytest.raises(ValueError, match="not a report"):
        Report.from_json(json.dumps({**json.loads(report.to_json()), field: wrong}))


def test_true_is_no_count(report):
    with pytest.raises(ValueError, match="expected int, got bool"):
        Report.from_json(json.dumps({**json.loads(report.to_json()), "epoch": True}))


def test_done_needs_an_outcome(report):
    with pytest.raises(ValueError, match="outcome goes with the state done"):
        Report.from_json(dataclasses.replace(report, outcome=None).to_json())
