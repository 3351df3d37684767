"""Columns by name, and Matrix Market files."""

import random

import numpy as np
import pytest
import scipy.sparse
from support.scenario_files import faults, load, private_part, write

from pdesm_ros import ScenarioError, SettingError, load_scenario
from pdesm_ros.scenario.reading.columns import read_columns
from pdesm_ros.scenario.reading.matrix_market import read_matrix_market
from pdesm_ros.scenario.split import split_scenario

NUMBERS = [[1234.5, -2, 3], [4, 5000, 0.25]]
LOGS = {
    "another order": "y,b,a\n3,-2,1234.5\n0.25,5000,4",
    "text": "when,a,who,b,y\n2024-01-02 10:00,1234.5,run #3,-2,3\n02.01.2024,4,,5000,0.25",
    "text in quotes": 'a,b,note,y\n1234.5,-2,"wet, then\n""dry""",3\n4,5000,5" wheel,0.25',
    "an empty column": "a,,b,y,,\n1234.5,,-2,3,,\n4,,5000,0.25,,",
    "missing values elsewhere": "a,c,b,y\n1234.5,NaN,-2,3\n4,#N/A,5000,0.25",
    "thousands": 'a,b,y\n"1,234.5",-2,3\n4,"5,000",0.25',
    "European": "a;b;y\n1.234,5;-2;3\n4;5.000;0,25",
    "spaces in numbers": "a\tb\ty\n1\u202f234,5\t-2\t3\n4\t5 000\t0,25",
    "apostrophes": "a;b;y\n1'234.5;-2;3\n4;5’000;0.25",
    "a title": "Run 7, by the lake\n\nA , B , Y\n1234.5 , -2 , 3 # first\n# 9,9,9\n4,5000,0.25",
    "NumPy's header": "# a b y\n1.2345e+03 -2 3\n4 5000 0.25",
    "names in a comment": "# a, b, y\na,b,y\n1234.5,-2,3\n4,5000,0.25",
    "a row of units": "a,b,y\n[m/s^2],,-\n1234.5,-2,3\n4,5000,0.25",
    "full-width digits": "a,b,y\n１２３４．５,－２,３\n4,5000,0.25",
    "a Markdown fence": "```csv\na,b,y\n1234.5,-2,3\n4,5000,0.25\n```\n",
    "two logs joined": "a,b,y\n1234.5,-2,3\na,b,y\n4,5000,0.25",
}
FIT = "graph: {type: path}\nrobots:\n  r1:\n    objective: [{type: least_squares, %s}]"
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def columns(folder, text, names=("a", "b")):
    return read_columns(write(folder, text.encode(), "d.csv"), names, "y").numbers.tolist()


@pytest.mark.parametrize("log", LOGS)
def test_a_log_gives_the_clean_files_numbers(tmp_path, log):
    assert columns(tmp_path, LOGS[log]) == NUMBERS


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("a,y\n1.234,5", [[1.234, 5]]),
        ("a;y\n1,234;5", [[1.234, 5]]),
        ('a,y\n"1,234",5\n987,6', [[1234, 5], [987, 6]]),
        ('a,y\n"1,234",5.678', [[1234, 5.678]]),
        ("a;c;y\n1.234;0,5;5", [[1234, 5]]),
        ('a,y\n"12,34,567",5', [[1234567, 5]]),
    ],
)
def test_the_rest_of_the_file_tells_what_a_separator_is(tmp_path, text, numbers):
    assert columns(tmp_path, text, ["a"]) == numbers


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a\ty\n1,234\t5", "2: row 2, column a is '1,234', which is ambiguous"),
        ("a;y\n987;1\n1.234;5", "3: row 3, column a is '1.234', which is ambiguous"),
        ("a;y\n1,5;2\n1.5;3", "3: row 3, column a is '1.5', but row 2 has '1,5'"),
        ("a,y\n1,234.5,6", "2: row 2 has 3 cells, but the header has 2"),
        ("a,y,note\n1,2,ok\n3,4", "3: row 3 has 2 cells"),
        ("a,y\n1,\n2,3", "2: row 2, column y is '', which is empty"),
        ("a,y\nNaN,n/a\n1,2", "2: row 2, column a is 'NaN', which is not a number"),
        ("a,y\n1 m,2 s\n1,2", "2: row 2, column a is '1 m', which is not a number"),
        ("a,y\n1,nan", "2: row 2, column y is 'nan', which is not a number"),
        ("a,y\n1,1e999", "2: row 2, column y is '1e999', too large"),
        ('a,y,note\n1,2,"open\n3,4,ok', "2: row 2 opens a quote"),
        ("a;c;y\n1,234;12.30;5", "2: row 2, column a is '1,234', which is ambiguous"),
        ("day,a,y\nMon,1,2\nTue,3,4\nTotal,4,6", "4: row 4 is labelled 'Total'"),
        ("a,y\n", "1: has no samples"),
        ("1,2\n3,4", "1: has no header"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_place(tmp_path, text, fault):
    with pytest.raises(ScenarioError) as caught:
        columns(tmp_path, text, ["a"])
    assert f"d.csv:{fault}" in str(caught.value)


def test_a_name_matches_however_it_is_spaced_and_encoded(tmp_path):
    assert columns(tmp_path, "y,Ho\u0308he M\n1,2", ["höhe_m"]) == [[2, 1]]


@pytest.mark.parametrize(
    ("header", "keys", "doubt"),
    [
        ("v,u,z", "", "has the columns of r1.csv in another order"),
        ("v,u,z", "target: z", "has the columns of r1.csv in another order"),
        ("z,u,v", "target: z", None),
        ("v,u,z", "columns: [u, v]", None),
        ("b,a2,a1", "", "has b first, but the target is its last column, a1"),
    ],
)
def test_columns_in_a_doubtful_order_get_a_warning(tmp_path, header, keys, doubt):
    write(tmp_path, "u,v,z\nm,,kg\n1,2,3", "r1.csv")
    write(tmp_path, f"{header}\n1,2,3", "r2.csv")
    text = (FIT % f"data: $(name).csv, {keys}").replace("r1:", "r:\n    count: 2")
    warnings = load(tmp_path, text).warnings
    assert [doubt in each for each in warnings] == ([True] if doubt else [])


def test_a_damaged_log_loads_or_is_refused(tmp_path):
    loaded = 0
    for seed in range(400):
        rng = random.Random(seed)
        text = list(rng.choice(list(LOGS.values())))
        text[rng.randrange(len(text))] = rng.choice(["", *',;."# \t\n-e1'])
        try:
            loaded += np.isfinite(columns(tmp_path, "".join(text))).all()
        except (ScenarioError, SettingError):
            continue
    assert 40 < loaded < 360


@pytest.mark.parametrize(
    ("keys", "row", "b"),
    [
        ("", [1, 2], 3),
        ("intercept: true", [1, 1, 2], 3),
        ("target: y", [2, 3], 1),
        ("columns: a", [2], 3),
        ("columns: [b, a], target: y, intercept: yes", [1, 3, 2], 1),
        ("columns: [], target: a, intercept: true", [1], 2),
    ],
)
def test_the_keys_choose_a_and_b(tmp_path, keys, row, b):
    write(tmp_path, "y,a,b\n1,2,3", "d.csv")
    scenario = load(tmp_path, FIT % f"data: d.csv, {keys}")
    (term,) = scenario.problems["r1"].objective
    assert (term.A.tolist(), term.b.tolist()) == ([row], [b])
    warned = any(
        "has y first, but the target is its last column, b" in w for w in scenario.warnings
    )
    assert warned == (keys in ("", "intercept: true"))


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("data: d.csv, columns: [a, spede]", "columns[1] names 'spede', which is not a column"),
        ("data: d.csv, target: z", "target names 'z', which is not a column of d.csv: use one of"),
        ("data: d.csv, target: c", "target names 'c', which heads two columns"),
        ("data: d.csv, columns: [a, y], target: y", "columns must name each column once"),
        ("data: d.csv, columns: []", "columns leaves A empty"),
        ("data: d.mtx, target: y", "target needs a header"),
        ("A: [[1]], b: [1], intercept: true", "intercept needs `data`"),
    ],
)
def test_a_wrong_choice_has_its_line(tmp_path, keys, fault):
    write(tmp_path, "y,c,c,a,speed\n1,2,3,4,5", "d.csv")
    write(tmp_path, BANNER + "1 2 0", "d.mtx")
    (line,) = faults(tmp_path, FIT % keys)
    assert line.startswith(f"swarm.yaml:4: robots.r1.objective[0].{fault}")


def test_a_matrix_market_file_stays_sparse_also_when_split(tmp_path):
    write(tmp_path, BANNER + "% made by hand\n2 501 3\n1 7 0.1\n2 500 +1e+2\n2 501 -3", "d.mtx")
    whole = load(tmp_path, FIT % "data: d.mtx, intercept: true")
    (term,) = whole.problems["r1"].objective
    assert scipy.sparse.issparse(term.A)
    assert (term.A.shape, term.A.nnz, term.b.tolist()) == ((2, 501), 4, [0, -3])
    assert (term.A[0, 0], term.A[0, 7], term.A[1, 500]) == (1, 0.1, 100)
    (part,) = split_scenario(whole.path, tmp_path / "out")
    assert private_part(load_scenario(part), "r1") == private_part(whole, "r1")


def test_a_quadratic_takes_p_and_q_from_a_table(tmp_path):
    text = FIT.replace("least_squares", "quadratic") % "data: d.mtx"
    write(tmp_path, BANNER + "2 3 3\n1 1 2\n2 2 4\n2 3 -1", "d.mtx")
    whole = load(tmp_path, text)
    (term,) = whole.problems["r1"].objective
    assert (term.P.toarray().tolist(), term.q.tolist()) == ([[2, 0], [0, 4]], [0, -1])
    (part,) = split_scenario(whole.path, tmp_path / "out")
    assert private_part(load_scenario(part), "r1") == private_part(whole, "r1")
    write(tmp_path, BANNER + "2 3 1\n1 1 -2", "d.mtx")
    (line,) = faults(tmp_path, text)
    assert "4: robots.r1.objective[0].P must be positive semidefinite" in line


@pytest.mark.parametrize(
    ("text", "dense"),
    [
        ("%%MatrixMarket matrix array integer general\n2 2\n1\n2\n3\n4", [[1, 3], [2, 4]]),
        ("%%MatrixMarket matrix coordinate pattern symmetric\r\n2 2 1\r\n2 1", [[0, 1], [1, 0]]),
    ],
)
def test_other_forms_of_matrix_market(tmp_path, text, dense):
    assert read_matrix_market(write(tmp_path, text.encode(), "d.mtx")).toarray().tolist() == dense


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("1,2\n3,4", "1: must start with a line like"),
        (BANNER, "1: must give its numbers of rows, columns and entries"),
        (BANNER + "2 1 0", "2: needs a row, and two columns or more"),
        (BANNER + "9999999999 2 0", "2: passes the limit"),
        (BANNER + "2 2 2\n1 1 1", "2: announces 2 entries, but has 1"),
        (BANNER + "2 2 1\n1 1 1,5", "3: must hold a row, a column and a finite number"),
        (BANNER + "2 2 1\n1 1 1e999", "3: must hold a row, a column and a finite number"),
        (BANNER + "2 2 1\n0 1 1", "3: has an entry outside"),
        ("%%MatrixMarket matrix array real general\n2 2\n1\n2\n3", "2: does not match its sizes"),
    ],
)
def test_a_damaged_matrix_market_file_is_refused_with_its_line(tmp_path, text, fault):
    with pytest.raises(ScenarioError) as caught:
        read_matrix_market(write(tmp_path, text, "d.mtx"))
    assert f"d.mtx:{fault}" in str(caught.value)
