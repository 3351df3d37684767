import csv
import json
import os
import random

import numpy as np
import pytest
from support.waiting import wait_until

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.offline.solver import solve
from pdesm_ros.results.trace import TraceWriter, description_path, poses_path
from pdesm_ros.results.trace_reader import TraceError, read_trace
from pdesm_ros.scenario.load import load_scenario
from pdesm_ros.ui.cli import main

NAMES = ("r1", "r2", "r3", "r4")
BARE = "k,robot,x_1,v_1\n"


@pytest.fixture(scope="module")
def paper():
    return load_scenario("paper_published", ["stop.max_iterations=20"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run é.csv"


def record(scenario, path):
    seen = []
    with TraceWriter(path, scenario) as writer:

        def write(k, x, v, residual):
            seen.append((x.copy(), v.copy()))
            writer.write(k, scenario.graph.names, x, v, residual)

        writer.finish(solve(scenario, on_iterate=write))
    return np.array(seen)


def test_a_trace_is_plain_csv_and_keeps_every_bit(paper, path):
    seen = record(paper, path)
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header == ["k", "robot", "x_1", "v_1", "residual"]
    assert [row[:2] for row in rows] == [[str(k), r] for k in range(1, 22) for r in NAMES]
    trace = read_trace(path)
    assert np.array_equal(trace.x, seen[:, 0]) and np.array_equal(trace.v, seen[:, 1])
    assert (trace.scene.method, trace.status) == ("npdesm", "max_iterations")


def test_a_run_can_be_read_while_it_goes(paper, path):
    with TraceWriter(path, paper) as writer:
        writer.write(1, NAMES[:2], [[1.5], [2.5]], [[0], [0]], [None, 0.25])
        trace = read_trace(path)
    assert trace.x.ravel().tolist() == [1.5, 2.5]
    assert np.isnan(trace.residual[0, 0]) and trace.residual[0, 1] == 0.25
    assert (trace.scene.name, trace.status) == ("paper_published", "")


def test_a_trace_cut_at_any_byte_gives_no_wrong_number(paper, path):
    record(paper, path)
    whole, data = read_trace(path), path.read_bytes()
    for size in range(len(data) - 150, len(data)):
        path.write_bytes(data[:size])
        cut = read_trace(path)
        known = ~np.isnan(cut.x[..., 0])
        assert known.sum() == data[:size].count(b"\n") - 1
        assert np.array_equal(cut.v[known], whole.v[: len(cut.k)][known])


def test_rows_come_in_any_order_and_from_joined_files(paper, path):
    record(paper, path)
    whole = read_trace(path)
    header, *rows = path.read_text().splitlines()
    rows.append(header)
    random.Random(0).shuffle(rows)
    path.write_text("\ufeff" + "\r\n".join([header, *rows, "", ""]))
    assert read_trace(path).robots == NAMES
    assert np.array_equal(read_trace(path).x, whole.x)


def test_a_bare_file_needs_nothing_beside_it(path):
    path.write_text(BARE + "1,r10,1,0\n1,r2,3,0\n2,r2,4,1")
    trace = read_trace(path)
    assert trace.robots == ("r2", "r10")
    assert np.array_equal(trace.x[..., 0], [[3, 1], [4, np.nan]], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", ":1: has no column k"),
        ("k,robot,x_1,x_2,v_1\n", ":1: has no column v_2"),
        (BARE, "has no rows"),
        (BARE + "1,r1,one,0\n2,r1,1,0\n", ":2: could not convert"),
        (BARE + "1,r1,1,0\n2,r1,1\n3,r1,1,0\n", ":3: has 3 cells under 4 columns"),
        (BARE + "nan,r1,1,0\n", "k must count"),
        (BARE + "".join(f"{i},r{i},1,0\n" for i in range(500)), "k must count"),
        ("\x00" * 200_000, "give a file written by --trace"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_its_line(path, text, complaint):
    path.write_text(text)
    with pytest.raises(TraceError, match=complaint):
        read_trace(path)


@pytest.mark.parametrize("text", ["{", "[]", '{"format": 2}', '{"format": 1, "result": null}'])
def test_a_bad_description_is_named(path, text):
    path.write_text(BARE + "1,r1,1,0\n")
    description_path(path).write_text(text)
    with pytest.raises(TraceError, match=r"\.csv\.json: does not describe a trace"):
        read_trace(path)


def test_an_unwritable_path_fails_at_once(paper, tmp_path):
    with pytest.raises(OSError):
        TraceWriter(tmp_path / "absent" / "run.csv", paper)


@pytest.mark.parametrize("name", ["swarm", "swarm.json"])
def test_neither_a_trace_nor_its_description_overwrites_the_scenario(tmp_path, name):
    source = tmp_path / "swarm.json"
    source.write_text(text := '{"graph": {"type": "path"}, "robots": {"a": {"x0": [0]}}}')
    with pytest.raises(OSError, match="would overwrite this scenario"):
        TraceWriter(tmp_path / name, load_scenario(source))
    assert source.read_text() == text


def test_a_killed_run_leaves_a_trace_that_can_be_drawn(pdesm, tmp_path):
    endless = ("--set", "stop={tolerance: 0, max_iterations: 100000000}")
    command, path = pdesm("solve", "paper", *endless, "--trace", "t.csv"), tmp_path / "t.csv"
    wait_until(lambda: path.exists() and path.read_text().count("\n") > 400, "a hundred iterates")
    command.process.kill()
    command.wait()
    trace = read_trace(path)
    assert len(trace.k) >= 100 and np.isfinite(trace.x[:-1]).all() and trace.status == ""
    assert main(["plot", str(path), "--out", str(tmp_path / "t.svg")]) == 0


def test_a_device_gets_no_files_beside_it(paper):
    with TraceWriter(os.devnull, paper) as writer:
        writer.write_pose(0.0, "r1", [0, 0, 0])
    assert not os.path.exists(f"{os.devnull}.json")
    assert not os.path.exists(f"{os.devnull}.poses")


def test_poses_are_tied_to_iterations_and_not_left_for_the_next_run(paper, path):
    with TraceWriter(path, paper) as writer:
        writer.write_pose(0.0, "r1", [1, 2, 3])
        writer.write(7, ["r1"], [[0]], [[0]])
        writer.write_pose(0.5, "r1", [4, 5, 6])
    assert read_trace(path).poses["r1"].tolist() == [[0, 1, 1, 2, 3], [0.5, 7, 4, 5, 6]]
    record(paper, path)
    assert not poses_path(path).exists()


def test_the_scene_holds_sets_and_walls_without_the_window_s_own_edges(tmp_path):
    source = tmp_path / "scene.yaml"
    source.write_text(
        """
        graph: {type: path}
        arena: {lower: [-4, -.inf], obstacles: [{center: [0, 3], radius: 0.5}]}
        robots:
          a: {pose: [-1, 0, 0], constraints: [{type: ball, center: here, radius: 2}]}
          b: {pose: [1, 0, 0], constraints: [{type: halfspace, normal: [1, 0], offset: 1.5}]}
        """
    )
    scene = Scene.from_json(json.loads(json.dumps(Scene.of(load_scenario(source)).to_json())))
    assert np.linalg.norm(scene.outlines["a"] - [-1, 0], axis=1) == pytest.approx(2, abs=0.01)
    assert scene.border(scene.outlines["b"])[..., 0].tolist() == [pytest.approx([1.5] * 2, 1e-3)]
    assert scene.wall_sides()[..., 0].tolist() == [[-4, -4]]
    assert (scene.edges, scene.obstacles.tolist()) == ((("a", "b"),), [[0, 3, 0.5]])


def test_joined_files_may_differ_in_their_named_columns(path):
    path.write_text(
        "k,robot,residual,own.kw[1],own.kw[2],price.grid[1],task\n"
        "1,a,1,0.5,1.5,3,\n2,a,1,2.5,3.5,4,dock\n"
        "k,robot,residual,meet[1],own.kw[1],task\n"
        "1,b,1,7,,\n2,b,1,8,9,\n"
    )
    trace, nan = read_trace(path), np.nan
    assert (trace.dimension, trace.tasks) == (0, {"a": "dock"})
    np.testing.assert_equal(trace.variables["own.kw"][1], [[2.5, 3.5], [9, nan]])
    np.testing.assert_equal(trace.variables["meet"][..., 0], [[nan, 7], [nan, 8]])
    np.testing.assert_equal(trace.prices["grid"][..., 0], [[3, nan], [4, nan]])


def test_plans_lie_beside_the_poses(paper, path):
    with TraceWriter(path, paper) as writer:
        writer.write(1, ["r1"], [[0]], [[0]])
        writer.write_pose(0.5, "r1", [0, 0, 0], plan=[1, 2, 3, 4])
    assert read_trace(path).plans["r1"].tolist() == [[0.5, 1, 2], [0.5, 3, 4]]
