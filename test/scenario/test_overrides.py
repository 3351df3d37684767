import pytest
from support.scenario_files import SWARM, faults, load, meaning

EDGES = SWARM.replace("type: path", "edges: [[r1, r3], [r3, r2]]")


@pytest.mark.parametrize(
    ("overrides", "old", "new"),
    [
        (["stop.tolerance=1e-6"], "1e-4", "0.000001"),
        (["STOP.Tolerance = 1"], "1e-4", "1"),
        (["stop.tolerance=1", "stop={max_iterations: 7}"], "tolerance: 1e-4", "max_iterations: 7"),
        (["stop.tolerance=null"], "tolerance: 1e-4", ""),
        (["method.step=null"], "", ""),
        (["method.step=1", "method.step.scale=2"], "stop:", "method: {step: {scale: 2}}\nstop:"),
        (["name=a=b"], "trio", "a=b"),
        (["robots.r1.x0[1]=9"], "[1, 0]", "[1, 9]"),
        (["robots.r1.objective.1.a.0.1=9"], "[[1, 2]", "[[1, 9]"),
        (["robots.r3.objective[1]={type: l1}"], "0.1}", "0.1}, {type: l1}"),
        (["robots.r3.objective[0]=null"], "{type: linear, c: [1, -1], weight: 0.1}", ""),
        (["robots.r2.objective[0].type=l1"], "  r2:", "  r2:\n    objective: [{type: l1}]"),
        (["robots.r1.x0=null"], "[1, 0]", "[0, 0]"),
        (["robots.r4={}", "robots.r4.x0=[1, 1]"], "[5, 5]}]", "[5, 5]}]\n  r4: {x0: [1, 1]}"),
        (["robots.r4={}", "robots.r4.x0=[1, 1]", "robots.r4=null"], "", ""),
        (["graph.edges=[[r1, r3], [r3, r2]]"], "type: path", "edges: [[r1, r3], [r3, r2]]"),
    ],
)
def test_an_override_is_the_same_as_an_edit(tmp_path, overrides, old, new):
    edited = load(tmp_path, SWARM.replace(old, new))
    assert meaning(load(tmp_path, SWARM, *overrides)) == meaning(edited)


def test_a_graph_type_replaces_edges(tmp_path):
    assert meaning(load(tmp_path, EDGES, "graph.type=path")) == meaning(load(tmp_path, SWARM))
    assert load(tmp_path, EDGES, "graph.edges[0][2]=0.5").graph.weights.tolist() == [0.5, 1]


SHARING = {
    "alias": "robots: {r1: &r {x0: 0, objective: [{type: l1}]}, r2: *r}",
    "merge": "robots: {r1: &r {x0: 0, objective: [{type: l1}]}, r2: {<<: *r}}",
    "defaults": "defaults: {x0: 0, objective: [{type: l1}]}\nrobots: {r1: , r2: }",
    "count": "robots: {r: {count: 2, x0: 0, objective: [{type: l1}]}}",
}


@pytest.mark.parametrize("way", SHARING)
@pytest.mark.parametrize(("name", "weights"), [("r1", [5, 1]), ("r2", [1, 5])])
def test_an_override_reaches_one_robot_alone(tmp_path, way, name, weights):
    text = "graph: {type: ring}\n" + SHARING[way]
    scenario = load(tmp_path, text, f"robots.{name}.objective[0].weight=5")
    assert [problem.objective[0].weight for problem in scenario.problems.values()] == weights


def test_a_whole_base_replaces_the_robots_own_and_still_inherits(tmp_path):
    text = """
        graph: {type: ring}
        defaults: {base: {model: create3}}
        robots: {a: {pose: [0, 0, 0], base: {radius: 1}}}
    """
    base = load(tmp_path, text, "robots.a.base={max_speed: 0.1}").bodies["a"].base
    assert (base.model, base.radius, base.max_speed) == ("create3", None, 0.1)


def test_a_group_can_be_resized_and_changed(tmp_path):
    text = "graph: {type: ring}\n" + SHARING["count"]
    scenario = load(tmp_path, text, "robots.r.count=3", "robots.r.x0=$(i/n)", "robots.r1.x0=$(7*i)")
    assert [problem.x0[0] for problem in scenario.problems.values()] == [7, 2 / 3, 1]


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("stop.tolerance=-1", "stop.tolerance must be at least 0"),
        ("stop.tolerence=1", "did you mean tolerance?"),
        ("metod.name=admm", "did you mean method?"),
        ("stop.tolerence=null", "did you mean tolerance?"),
        ("method.depth=1", "diameter + 1"),
        ("stop", "is not KEY=VALUE"),
        ("stop..tolerance=1", "is not KEY=VALUE"),
        ("stop.tolerance=", "has no value"),
        ("stop={tolerance: 1", "not valid YAML"),
        ("robots.R1.x0=[0, 0]", "robots.R1 is not a robot: did you mean r1?"),
        ("robots.r9=null", "no entry r9"),
        ("robots.r1.xo=[0, 0]", "robots.r1.xo is an unknown key"),
        ("robots.r1.x0=[0]", "robots.r1.x0 has dimension 1"),
        ("robots.r1.count=x", "robots.r1.count must be a whole number"),
        ("robots.r1.objective[3].weight=1", "has no item 3"),
        ("robots.r1.objective.weight=1", "say which item"),
        ("version=2", "upgrade"),
    ],
)
def test_a_fault_in_an_override_names_it(tmp_path, override, cause):
    (message,) = faults(tmp_path, SWARM, override)
    assert message.startswith(f"--set {override}: ")
    assert cause in message
