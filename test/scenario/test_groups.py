import pytest
from support.scenario_files import faults, load, meaning

from pdesm_ros.scenario.building.formula import Member, substitute

RING = "graph: {type: ring}\n"


def test_a_short_file_is_the_same_as_a_long_one(tmp_path):
    short = """
        graph: {type: ring}
        defaults:
          x0: [$(i), $(n)]
          objective: [{type: l1, weight: 0.1}]
          constraints: [{type: ball, radius: 9}]
        robots:
          hub: {objective: [{type: distance}], constraints: null}
          r2: {x0: [0, 0]}
          r:
            count: 2
            objective: [{type: linear, c: [$(i/n), $(2*i - 11)]}, defaults]
    """
    long = """
        graph: {type: ring}
        robots:
          hub: {x0: [1, 3], objective: [{type: distance}]}
          r1:
            x0: [2, 3]
            objective: [{type: linear, c: [0.5, -9]}, {type: l1, weight: 0.1}]
            constraints: [{type: ball, radius: 9}]
          r2:
            x0: [0, 0]
            objective: [{type: linear, c: [1, -7]}, {type: l1, weight: 0.1}]
            constraints: [{type: ball, radius: 9}]
    """
    assert meaning(load(tmp_path, short)) == meaning(load(tmp_path, long))


def test_bases_merge_key_by_key(tmp_path):
    text = """
        graph: {type: ring}
        defaults:
          pose: [$(i), 0, 0]
          base: {Model: create3, max_speed: 0.1, odom_topic: /$(name)/o}
        robots: {a: , b: {base: {model: turtlebot4, max_speed: null}}}
    """
    bases = [body.base for body in load(tmp_path, text).bodies.values()]
    assert [(base.model, base.max_speed, base.odom_topic) for base in bases] == [
        ("create3", 0.1, "/a/o"),
        ("turtlebot4", None, "/b/o"),
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("r$(i).csv", "r3.csv"),
        ("$(name)_$( n-i )", "r3_1"),
        ("$(-2**i // 3 % 5)", "2"),
        ("$(sqrt(n) * cos(pi))", "-2"),
        ("$(1/i)", "0.3333333333333333"),
        ("$$(i) $5", "$(i) $5"),
    ],
)
def test_formulas(text, value):
    assert substitute(text, Member("r3", 3, 4)) == value


def test_random_depends_on_the_name_and_the_seed_alone():
    def draw(seed, name, i):
        return float(substitute(f"$(random({seed}))", Member(name, i, 9)))

    assert draw(1, "a", 1) == draw(1, "a", 2)
    draws = {draw(seed, name, 1) for seed in range(20) for name in "ab"}
    assert len(draws) == 40
    assert 0 <= min(draws) < 0.2 < 0.8 < max(draws) < 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("robots: {r: {count: 0, x0: 0}}", "robots.r.count must be at least 1"),
        ("robots: {count: 5}", "write `r: {count: 5}`"),
        ("robots: {r: {x0: 0}}\ndefaults: {count: 5}", "defaults.count cannot be shared"),
        ("robots: {r: {x0: 0}}\ndefaults: {objectiv: []}", "defaults.objectiv is an unknown key"),
        ("robots: {r: {count: 11, x0: 0}, r1: {count: 1}}", "duplicate of r11"),
        ("robots: {tb-: {count: 9, x0: 0}}", "call it tb"),
        ("robots: {r: {count: 3, x0: $(1/(i-2))}}", "robots.r.x0 cannot work out '1/(i-2)'"),
        ("robots: {r: {x0: $(j)}}", "j is unknown"),
        ("robots: {r: {x0: $(9**9**9)}}", "cannot work out"),
        ("robots: {r: {x0: $(i.real)}}", "use numbers"),
        ("robots: {r: {x0: $(exit(1))}}", "use numbers"),
        ("robots: {r: {x0: $(i}}", "not closed"),
    ],
)
def test_faults(tmp_path, text, cause):
    (message,) = faults(tmp_path, RING + text)
    assert cause in message
