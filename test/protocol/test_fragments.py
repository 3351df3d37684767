"""Messages of many packets, on a network that loses packets."""

import collections

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.swarms import ENDLESS, names, swarm

from pdesm_ros.methods.settings import StopSettings
from pdesm_ros.offline.network import PACKET, Impairments, Network
from pdesm_ros.offline.solver import solve
from pdesm_ros.problem.graph import Graph
from pdesm_ros.protocol.fragments import SIZE, WINDOW, Reassembly, count_of, cut, requested
from pdesm_ros.protocol.frames import VERSION, Frame, decode, encode
from pdesm_ros.protocol.peer import Peer


def assert_as_solved(network):
    result = solve(network.scenario)
    for host in network.finish().live():
        assert np.array_equal(host.peer.x, result.robots[host.name].x)


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(doubles=st.integers(1, 12_000), seed=st.integers(0, 99))
def test_requests_name_only_missing_fragments_and_end_in_the_whole_message(doubles, seed):
    draw, reassembly = np.random.default_rng(seed), Reassembly()
    whole = Frame(VERSION, 1, 2, 3, 4, 5, 6, draw.normal(size=doubles).tobytes(), b"", ())
    message = None
    while message is None:
        asked = requested(reassembly.request, count_of(len(whole.message)))
        assert 0 < len(asked) <= WINDOW
        for index in draw.permutation(asked)[: draw.integers(1, WINDOW)].tolist():
            assert reassembly.add(decode(encode(cut(whole, index))))
            message = reassembly.take_message()
    assert message == whole.message


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(doubles=st.integers(151, 150 * WINDOW), seed=st.integers(0, 99))
def test_any_fragments_and_parities_give_the_message_once_there_are_enough(doubles, seed):
    draw, reassembly = np.random.default_rng(seed), Reassembly()
    numbers = draw.normal(size=doubles) * 10.0 ** draw.integers(-200, 200, doubles)
    whole = Frame(VERSION, 1, 2, 3, 4, 5, 6, numbers.tobytes(), b"", ())
    count = count_of(len(whole.message))
    first = draw.permutation(count + WINDOW)[: draw.integers(1, count)].tolist()
    for index in first:
        assert reassembly.add(decode(encode(cut(whole, index))))
        assert reassembly.take_message() is None
    asked = requested(reassembly.request, count)
    assert len(first) + len(asked) == count
    for index in asked:
        assert reassembly.add(decode(encode(cut(whole, index))))
    assert reassembly.take_message() == whole.message


@pytest.mark.parametrize("dimension", [75, 76, 300, 3000])
def test_long_messages_on_a_bad_network_end_exactly_as_solve_does(dimension):
    stop = StopSettings(max_iterations=12)
    scenario = swarm(Graph.ring(names(3)), method="npdesm", dimension=dimension, stop=stop)
    assert_as_solved(Network(scenario, Impairments(0.2, (0.001, 0.01), duplicates=0.1)).start())


def test_long_messages_go_whole_until_one_is_lost_and_then_keep_a_fair_pace():
    scenario = swarm(method="npdesm", dimension=1000, stop=ENDLESS, rate="max")
    network = Network(scenario).start().run(0.1)
    host, lossless = network.hosts["r1"], network.report("r1").exchanges / 0.1
    assert not any(decode(frame).fragment for frame in host.sent if decode(frame).iteration)
    network.impairments.loss = 0.1
    before = network.run(0.3).report("r1").exchanges
    host.sent.clear()
    assert (network.run(0.5).report("r1").exchanges - before) / 0.5 >= 0.35 * lossless
    assert max(map(len, host.sent)) <= PACKET

    network.kill("r2")
    frames = network.run(0.1).hosts["r1"].frames
    assert network.run(5).hosts["r1"].frames - frames <= 50


@pytest.mark.parametrize(("dimension", "copies"), [(2, 1), (1000, 2)])
def test_under_loss_a_short_message_goes_twice_only_beside_long_ones(dimension, copies):
    scenario = swarm(method="npdesm", dimension=dimension, stop=ENDLESS, rate="max")
    network = Network(scenario, Impairments(0.1)).start().run(0.5)
    host = network.hosts["r1"]
    host.sent.clear()
    network.run(0.1)
    short = [f for f in map(decode, host.sent) if f.message and not (f.fragment or f.echoes)]
    counts = list(collections.Counter(frame.exchange for frame in short).values())
    assert len(counts) > 10
    assert set(counts) == {copies}


@pytest.mark.parametrize(
    "forgery",
    [
        {"fragment": (0, 10**9)},
        {"fragment": (7, 2)},
        {"fragment": (0, 0)},
        {"fragment": (0, 1)},
        {"fragment": (0.5, 2)},
        {"message": b""},
        {"message": bytes(8)},
        {"message": bytes(2 * SIZE)},
        {"exchange": 10**6},
    ],
    ids=lambda forgery: "-".join(forgery),
)
@pytest.mark.parametrize("ahead", [0, 1])
def test_an_absurd_fragment_is_dropped_and_counted(forgery, ahead):
    network = Network(swarm(Graph.path(names(2)), dimension=200)).start().run(0.05)
    network.call("r2", Peer.pause)
    network.cut("r1", "r2")
    last = next(f for f in map(decode, reversed(network.hosts["r2"].sent)) if f.message)
    report = network.run(0.05).report("r1")
    tags = {"exchange": report.exchanges + ahead, "iteration": report.iteration + ahead}
    fragment = cut(last, 0)._replace(stamp=last.stamp + 1, **tags)
    network.inject("r2", encode(fragment._replace(**forgery)))
    network.heal()
    network.call("r2", Peer.start)
    assert_as_solved(network)
    assert "dropped" in network.hosts["r1"].notices[0].text
