"""Whatever arrives on a neighbour's topic, the robot goes on as if it had not."""

import json
import pickle
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support.swarms import ENDLESS, names, swarm
from test_manual import blocks

from pdesm_ros.offline.network import Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.frames import (
    LARGEST,
    VERSION,
    Echo,
    Frame,
    FrameError,
    decode,
    encode,
    is_plausible,
)
from pdesm_ros.protocol.peer import Peer
from pdesm_ros.protocol.report import Report, State

PAIR = swarm(Graph.path(names(2)))
SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)

wholes = st.integers(0, 2**53)
doubles = arrays(np.float64, st.integers(0, 40), elements=st.floats() | st.integers(0, 3))
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["r1", "failed", ""]),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=6,
)


def sealed(data):
    """The array's bytes with a correct checksum, to get past the first check."""
    return np.concatenate([[zlib.crc32(data[1:].tobytes())], data[1:]]).tobytes()


def under_way(seed=0):
    network = Network(PAIR, seed=seed).start()
    return network.until(lambda: network.report("r1").iteration >= 3, step=0.01)


def latest(network, *, heartbeat):
    frames = map(decode, network.hosts["r2"].sent)
    frame = [frame for frame in frames if bool(frame.text) == heartbeat][-1]
    return frame._replace(stamp=decode(network.hosts["r2"].sent[-1]).stamp + 1)


def assert_undisturbed(network):
    result = solve(PAIR)
    for robot, report in network.finish(within=10).reports().items():
        assert np.array_equal(network.hosts[robot].peer.x, result.robots[robot].x)
        assert (report.epoch, report.exchanges) == (0, result.exchanges)
        assert not [notice for notice in network.hosts[robot].notices if notice.level == "error"]


@SEEDED
@given(
    header=st.tuples(*[wholes] * 6),
    echoes=st.lists(st.builds(Echo, wholes, wholes, wholes, wholes), max_size=3),
    body=st.binary(max_size=30)
    | arrays(float, st.integers(0, 9), elements=st.floats(-1e160, 1e160)),
)
def test_a_frame_reads_back_as_it_was_written(header, echoes, body):
    message, text = (None, body) if isinstance(body, bytes) else (body.tobytes(), b"")
    frame = decode(encode(Frame(VERSION, *header, message, text, echoes)))
    assert (frame[1:7], list(frame.echoes)) == (header, echoes)
    assert frame.text.rstrip(b" ") == text.rstrip(b" ")
    assert frame.message == message


@SEEDED
@given(doubles | arrays(st.sampled_from(["f8", "f4", "i8"]), array_shapes(min_dims=0)))
def test_the_decoder_refuses_arbitrary_arrays(data):
    with pytest.raises(FrameError):
        decode(data.tobytes())


@SEEDED
@given(st.lists(st.floats() | st.sampled_from([LARGEST, -LARGEST, np.nextafter(LARGEST, 0)])))
def test_numbers_are_plausible_exactly_when_finite_and_under_the_limit(values):
    assert is_plausible(np.array(values).tobytes()) == all(abs(v) < LARGEST for v in values)


@SEEDED
@given(doubles.map(sealed))
def test_with_a_correct_checksum_the_decoder_gives_a_sound_frame_or_a_clean_error(data):
    try:
        frame = decode(data)
    except FrameError:
        return
    assert all(type(field) is int and field >= 0 for field in frame[:7])
    assert frame.message is None or np.isfinite(np.frombuffer(frame.message)).all()


def test_the_manuals_frame_reads_as_it_says(capsys):
    (example,) = blocks("docs/protocol.md", "python")
    exec(example, {})
    assert example.endswith(f"  # {capsys.readouterr().out}")


def test_no_change_to_one_number_and_no_cut_goes_unnoticed():
    network = under_way()
    mutants = []
    for frame in (np.frombuffer(encode(latest(network, heartbeat=kind))) for kind in (False, True)):
        mutants += [frame[:length] for length in range(len(frame))] + [np.append(frame, 0)]
        for at, value in enumerate(frame):
            for wrong in (np.nan, -np.inf, 1e300, 1e30, -1, value + 1, np.nextafter(value, 1e99)):
                mutants.append(np.where(np.arange(len(frame)) == at, wrong, frame))
    for mutant in mutants:
        network.inject("r2", mutant)
    assert network.report("r1").dropped == len(mutants)
    assert_undisturbed(network)


@pytest.mark.parametrize(
    "forgery",
    [
        {"exchange": 10**15},
        {"exchange": 1, "stamp": 5},
        {"epoch": 2**50},
        {"incarnation": 12345},
        {"version": 1},
        {"iteration": 10**9},
        {"phase": 5},
        {"message": np.zeros(1000).tobytes()},
        {"message": np.zeros(1).tobytes()},
        {"message": np.full(2, 1e300).tobytes()},
        {"message": np.full(2, np.nan).tobytes()},
    ],
    ids=lambda forgery: "-".join(forgery),
)
@pytest.mark.parametrize("ahead", [0, 1])
def test_an_absurd_frame_with_a_correct_checksum_is_dropped_and_counted(forgery, ahead):
    network = under_way()
    network.call("r1", Peer.pause)
    current = latest(network.run(0.1), heartbeat=False)
    frame = current._replace(exchange=network.report("r1").exchanges + ahead)._replace(**forgery)
    network.inject("r2", encode(frame))
    network.call("r1", Peer.start)
    assert network.run(0.1).report("r1").dropped >= 1
    assert_undisturbed(network)


@pytest.mark.parametrize(
    "entries",
    [
        {"epoch": [10**15, []]},
        {"epoch": [-1, []]},
        {"progress": [1, [2**60, 0]]},
        {"tolerance": [1, [-1]]},
        {"rate": [1, [float("nan")]]},
        {"links/r9": [1, [["r1"], []]]},
        {"links/r2": [1, [[], ["r9"]]]},
        {"links/r2": [1, [["r2"], []]]},
        {"refusal/r2": [1, ["x" * 5000, "r1"]]},
        {"left/r2": [1, [["r1"]]]},
        {"failure": [1, [0, "converged", "r2", ""]]},
        {"paused": [1, [True]], "novelty": [1, []]},
    ],
    ids=lambda entries: "-".join(entries),
)
def test_a_heartbeat_with_an_invalid_entry_is_dropped_whole(entries):
    network = under_way()
    text = json.dumps({"digest": 1, "entries": entries}).encode()
    network.inject("r2", encode(latest(network, heartbeat=True)._replace(text=text)))
    assert network.report("r1").dropped == 1
    assert_undisturbed(network)


@SEEDED
@given(
    fields=st.dictionaries(st.sampled_from(["stage", "silent", "terms", "entries"]), json_values),
    entries=st.dictionaries(
        st.sampled_from(
            ["epoch", "progress", "paused", "rate", "tolerance", "failure", "links/r1"]
        ),
        st.tuples(st.integers(0, 3), json_values),
        max_size=2,
    ),
    header=st.dictionaries(st.sampled_from(Frame._fields[:7]), wholes, max_size=1),
)
def test_no_forged_heartbeat_can_crash_a_robot(fields, entries, header):
    network = Network(PAIR).start().run(0.03)
    text = json.dumps({"digest": 1, "entries": entries, **fields}).encode()
    network.inject("r2", encode(latest(network, heartbeat=True)._replace(text=text, **header)))
    report = network.run(0.03).report("r1")
    assert Report.from_json(report.to_json()) == report


@pytest.mark.parametrize("recorded", [PAIR, swarm(Graph.path(names(2)), method="pdesm")])
def test_a_recording_of_an_earlier_run_changes_nothing(recorded):
    recording = Network(recorded, seed=1).start().finish().hosts["r2"].sent
    network = under_way()
    for at, frame in enumerate(recording):
        network.at(network.now + 3 * at / len(recording), network.inject, "r2", frame)
    assert network.run(3.1).report("r1").dropped == len(recording)
    assert_undisturbed(network)


def test_a_recording_does_not_stand_in_for_a_robot_that_is_absent_or_dead():
    recording = under_way(seed=1).hosts["r2"].sent
    network = Network(PAIR).start("r1")
    for frame in recording:
        network.run(0.1).inject("r2", frame)
    assert (network.report("r1").state, network.report("r1").exchanges) == (State.WAITING, 0)

    network = under_way()
    network.kill("r2")
    for _ in range(7):
        for frame in network.run(1).hosts["r2"].sent:
            network.inject("r2", frame)
    assert network.report("r1").missing == ("r2",)


def test_a_flood_grows_neither_memory_nor_the_log_nor_the_traffic():
    network = Network(swarm(Graph.path(names(2)), stop=ENDLESS, rate=1)).start().run(1)
    host, hello = network.hosts["r1"], decode(network.hosts["r2"].sent[0])
    draw = np.random.default_rng(0)

    def flood(count):
        for _ in range(count):
            network.run(0.01).inject("r2", draw.normal(size=50))
            network.inject("r2", encode(hello._replace(incarnation=int(draw.integers(2**48)))))
        machine = host.peer._machine
        parts = (machine.neighbours, machine.replica, machine.log)
        return len(pickle.dumps(parts))

    size = flood(100)
    assert flood(900) < size + 100
    assert network.report("r1").dropped == 2000
    assert len([notice for notice in host.notices if "dropped" in notice.text]) <= 2
    assert host.frames < 13 * network.now
    assert (network.report("r1").state, network.report("r1").epoch) == (State.RUNNING, 0)


def test_a_frame_on_a_topic_that_is_no_neighbours_is_ignored():
    network = under_way()
    network.call("r1", Peer.receive, "r9", network.hosts["r2"].sent[-1])
    assert_undisturbed(network)
