import pytest
from support.scenario_files import SWARM, faults, write

from pdesm_ros.scenario import limits
from pdesm_ros.scenario.errors import ScenarioError
from pdesm_ros.scenario.reading.table import read_table

NUMBERS = [[1.5, -2, 3], [4, 0.005, 6.25]]
ROWS = "1.5,-2,3\n4,5e-3,6.25\n"
CLEAN = "x,y,b\n" + ROWS


def continental(text, delimiter):
    return text.replace(",", delimiter).replace(".", ",")


FORMS = {
    "clean": CLEAN,
    "no header": ROWS.strip(),
    "no header, with a mark": ROWS.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": ("température,°,b\n" + ROWS).encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": continental(CLEAN, ";"),
    "decimal commas, no header": continental(ROWS, ";"),
    "decimal commas and tabs": continental(CLEAN, "\t"),
    "decimal commas and spaces": continental(CLEAN, " "),
    "decimal commas in quotes": '"x, m","y, m",b\n"1,5",-2,3\n4,"0,005","6,25"',
    "aligned": "   x (m)  y (m)   b\n  1.5   -2 \t 3\n    4 5e-3  6.25 \n",
    "spaces after commas": CLEAN.replace(",", ", "),
    "title": "Robot 1, run 2, 2024\n\n" + CLEAN,
    "title, no header": "Sightings, day 2\n" + ROWS,
    "title in a sheet": "Run 7;;\n;;\n" + continental(CLEAN, ";") + ";;\n",
    "title as wide as the table": "Robot 1 data\n" + CLEAN.replace(",", " "),
    "title with a number, no header": "Robot 1 data\n" + ROWS,
    "units": "x,y,b\nm,m,s\n" + ROWS,
    "comments": "# a, b\n% c\nx,y,b\n\n1.5,-2,3  # d\n  # 7,8,9\n4,5e-3,6.25\n\n",
    "separator line": "sep=;\n" + continental(CLEAN, ";"),
    "closing separators": CLEAN.replace("\n", ",\n"),
    "row numbers": ",x,y,b\n0,1.5,-2,3\n1,4,5e-3,6.25\n",
    "typeset minus": CLEAN.replace("-2", "−2"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_numbers(tmp_path, form):
    assert read_table(write(tmp_path, FORMS[form], "d.csv")).numbers.tolist() == NUMBERS


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1,5\n2,5", [[1, 5], [2, 5]]),
        ("1,234;5", [[1.234, 5]]),
        ("0,1,2\n3,4,5", [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_near_misses_that_have_one_reading(tmp_path, text, numbers):
    assert read_table(write(tmp_path, text, "d.csv")).numbers.tolist() == numbers


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("x,y,b\n1,,3\n4,5,6", "2: row 2, column 2 is empty"),
        ("x,y,b\n1,2,\n4,5,6", "2: row 2, column 3 is empty"),
        ("x,y,b\n1,2,", "2: row 2, column 3 is empty"),
        (",2,3\n4,5,6", "1: row 1, column 1 is empty"),
        ("1\t\t3\n4\t5\t6", "1: row 1, column 2 is empty"),
        ("x\ty\tb\n1\t\t3\n4\t\t6", "2: row 2, column 2 is empty"),
        ("x,y,b\n\n1,2,3\n4,five,6", "4: row 4, column 2 is 'five'"),
        ("1,2O,3\n4,5,6", "1: row 1, column 2 is '2O'"),
        ("one,two,3\n4,5,6", "1: row 1, column 1 is 'one'"),
        ("x,b\nabc,1", "2: row 2, column 1 is 'abc'"),
        ("x,y,b\nNA,NA,NA\n4,5,6", "2: row 2, column 1 is 'NA'"),
        ("x,y,b\n#N/A,2,3\n4,5,6", "2: row 2, column 1 is '#N/A'"),
        ("1,2,3\n4,inf,6", "2: row 2, column 2 is 'inf'"),
        ("1,2,3\n4,1e999,6", "2: row 2, column 2 is '1e999', too large"),
        ("1,2,3\nx,y,b\n4,5,6", "2: row 2, column 1 is 'x'"),
        ("1,2\n3,4,5\n6,7,8", "1: row 1, column 3 is missing"),
        ("1,2,3\n4,5,6,7", "2: row 2, column 4 is one too many"),
        ("x,b\n1,5,2,5\n3,5,4,5", "2: row 2, column 3 is one too many"),
        ("1,5;2\n1.234;3", "2: row 2, column 1 is '1.234', but row 1 has '1,5'"),
        ("x;b\n1.234,5;2\n1;3", "2: row 2, column 1 is '1.234,5': write it with no separator"),
        ("1,234\t5\n6\t7", "1: row 1, column 1 is '1,234', which is ambiguous"),
        ("0,1,2\n0.5,1.5,2.5", "1: row 1 counts 0, 1, 2"),
        ("target,x,z\n1,2,3", "1: row 1, column 1 is called target"),
        (",x,b\n7,1,2\n3,4,5", "2: column 1 has no name"),
        ("x,y,b\n", "1: has no row of two or more numbers"),
        ("1\n2\n", "2: has no row of two or more numbers"),
        ("", " has no row of two or more numbers"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_place(tmp_path, text, start):
    path = write(tmp_path, text, "d.csv")
    with pytest.raises(ScenarioError) as caught:
        read_table(path)
    assert str(caught.value).startswith(f"{path}:{start}")


def test_a_table_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VALUES", 100)
    with pytest.raises(ScenarioError, match="limit of 100 numbers"):
        read_table(write(tmp_path, "1,2\n" * 51, "d.csv"))


def test_faults_in_tables_come_with_those_of_the_scenario(tmp_path):
    write(tmp_path, "x,y,b\n1,,3\n4,?,6", "d.csv")
    write(tmp_path, "1,2,3,4", "wide.csv")
    text = SWARM.replace("A: [[1, 2], [3, 4]], b: [5, 6]", "data: d.csv")
    text = text.replace("linear, c: [1, -1]", "least_squares, data: wide.csv")
    starts = [" ".join(message.split()[:2]) for message in faults(tmp_path, text)]
    assert starts == ["d.csv:2: row", "d.csv:3: row", "swarm.yaml:18: robots.r3.objective[0].data"]
