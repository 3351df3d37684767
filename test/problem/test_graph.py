import numpy as np
import pytest

from pdesm_ros.keys import SettingError
from pdesm_ros.problem import diameter
from pdesm_ros.problem.graph import Graph

nx = pytest.importorskip("networkx")


def shuffled(shape, seed=0):
    names = {node: f"r{index}" for index, node in enumerate(shape)}
    order = np.random.default_rng(seed).permutation(list(names.values())).tolist()
    return Graph(order, [(names[a], names[b]) for a, b in shape.edges])


@pytest.mark.parametrize(
    ("shape", "edges", "diameters"),
    [
        ("path", [[0, 1], [1, 2], [2, 3]], [0, 1, 2, 3]),
        ("ring", [[0, 1], [0, 3], [1, 2], [2, 3]], [0, 1, 1, 2]),
        ("star", [[0, 1], [0, 2], [0, 3]], [0, 1, 2, 2]),
        ("complete", [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]], [0, 1, 1, 1]),
    ],
)
def test_the_named_shapes(shape, edges, diameters):
    make = getattr(Graph, shape)
    assert make("abcd").edges.tolist() == edges
    assert [make("abcd"[:size]).diameter for size in range(1, 5)] == diameters


def test_order_weights_parts_and_subgraphs():
    graph = Graph("dcbae", [("a", "c", 0.5), ("c", "d"), ("e", "b", 2)])
    assert (graph.edges.tolist(), graph.weights.tolist()) == ([[0, 1], [1, 3], [2, 4]], [1, 0.5, 2])
    assert (graph.neighbours("c"), graph.index("a"), graph.diameter) == (("d", "a"), 3, 2)
    assert graph.components() == [("d", "c", "a"), ("b", "e")]
    part = graph.subgraph("abc")
    assert (part.names, part.edges.tolist(), part.weights.tolist()) == (
        tuple("cba"),
        [[0, 2]],
        [0.5],
    )


@pytest.mark.parametrize(
    ("names", "edges", "message"),
    [
        ("", [], "names must list at least one robot"),
        ("aba", [], "names lists a twice"),
        ("ab", [("a", "z")], r"edges\[0\] names z, which is not one of the robots"),
        ("ab", [("a", "a")], "links a to itself"),
        ("ab", [("a", "b"), ("b", "a")], r"edges\[1\] links b and a again"),
        ("ab", [("a", "b", 0)], "positive, finite weight"),
        ("ab", [("a", "b", "1")], "positive, finite weight"),
        ("ab", ["ab"], "must be two robots"),
    ],
)
def test_a_bad_graph_is_refused(names, edges, message):
    with pytest.raises(SettingError, match=message):
        Graph(names, edges)


@pytest.mark.parametrize("seed", range(12))
def test_the_diameter_is_exact(seed):
    for shape in (
        nx.gnp_random_graph(10 + 5 * seed, 0.06, seed=seed),
        nx.random_regular_graph(3, 20 + 12 * seed, seed=seed),
        nx.connected_watts_strogatz_graph(30 + 10 * seed, 4, 0.02, seed=seed),
        nx.grid_2d_graph(3 + seed, 9, periodic=seed % 2 == 1),
        nx.lollipop_graph(3 + seed, 5),
        nx.cycle_graph(3 + seed),
    ):
        exact = max(
            nx.diameter(shape.subgraph(part).copy()) for part in nx.connected_components(shape)
        )
        assert shuffled(shape, seed).diameter == exact


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: shuffled(nx.cycle_graph(10_000)), 5000),
        (lambda: shuffled(nx.path_graph(10_000)), 9999),
        (lambda: shuffled(nx.star_graph(10_000)), 2),
        (lambda: shuffled(nx.grid_2d_graph(100, 100)), 198),
        (lambda: shuffled(nx.compose(nx.cycle_graph(10_000), nx.Graph([(0, 3000)]))), 5000),
        (lambda: shuffled(nx.circulant_graph(10_000, [1, 2])), 2500),
    ],
    ids=["ring", "path", "star", "grid", "ring with a chord", "double ring"],
)
def test_ten_thousand_robots_need_few_searches(make, expected, monkeypatch):
    searches, search = [], diameter.hops_from
    monkeypatch.setattr(diameter, "hops_from", lambda *a: searches.append(1) or search(*a))
    assert make().diameter == expected
    assert len(searches) < 50
