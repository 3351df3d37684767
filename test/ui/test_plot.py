import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from pdesm_ros.drawing.scene import Scene
from pdesm_ros.results.trace_reader import Trace, read_trace
from pdesm_ros.ui.cli import main
from pdesm_ros.ui.plots import animation, paper
from pdesm_ros.ui.plots.figure import plot_traces
from pdesm_ros.ui.plots.options import PlotOptions

# Of the warnings that a user would see, none may be ours. pyparsing has some for old matplotlib.
pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::UserWarning", "ignore:.*deprecated - use"
)


def made_up(robots=3, n=2, steps=30, origin=0.0, growth=0.8, **fields):
    start = np.random.default_rng(0).normal(size=(robots, n))
    with np.errstate(over="ignore"):
        x = growth ** np.arange(steps, dtype=float)[:, None, None] * start
    defaults = {"path": Path("run.csv"), "robots": tuple(f"r{i + 1}" for i in range(robots))}
    k = np.arange(1.0, steps + 1)
    return Trace(**{**defaults, **fields}, k=k, x=x + origin, v=-x, residual=np.abs(x[..., 0]))


@pytest.fixture
def published(tmp_path):
    """Traces of both methods on the paper's example."""
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, method in zip(paths, ("pdesm", "npdesm"), strict=True):
        main(["solve", "paper_published", "--set", f"method.name={method}", "--trace", str(path)])
    return paths


@pytest.mark.parametrize(
    "shape",
    [
        {"robots": 1, "n": 1, "steps": 1},
        {"robots": 250},
        {"n": 30},
        {"origin": np.array([448_354.0, 5_412_069.0])},
        {"growth": 1e20},
    ],
    ids=["one point", "250 robots", "n = 30", "UTM", "diverged"],
)
def test_nothing_is_clipped_or_overlaps(tmp_path, shape):
    figure = plot_traces([made_up(**shape)], tmp_path / "out.png", PlotOptions())
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    boxes = [part.get_tightbbox(canvas.get_renderer()) for part in (*figure.axes, *figure.legends)]
    for index, box in enumerate(boxes):
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
        assert not any(box.padded(-1).overlaps(other) for other in boxes[:index])
    assert all(axes.get_ylabel() for axes in figure.axes)


def test_far_coordinates_are_drawn_from_a_round_origin(tmp_path):
    trace = made_up(origin=np.array([448_354.0, 5_412_069.0]))
    (axes,) = plot_traces([trace], tmp_path / "out.png", PlotOptions(panels=["paths"])).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x_1$ − 448350", "$x_2$ − 5412070")
    assert axes.get_xlim()[0] < 4 < axes.get_xlim()[1] < 10


def test_only_the_common_part_of_the_sets_is_shaded(tmp_path):
    square = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
    outlines = {"r1": 0.5 * square - [0.3, 0], "r2": 0.5 * square + [0.3, 0]}
    scene = Scene(window=np.array([[-9.0, -9], [9, 9]]), outlines=outlines)
    trace = made_up(robots=2, steps=1, scene=scene)
    trace.x[0] = [[-1, -1], [1, 1]]
    figure = plot_traces([trace], tmp_path / "out.png", PlotOptions(panels=["paths"]))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    spots = figure.axes[0].transData.transform([[0, 0.3], [-0.6, 0.3], [0.6, 0.3], [0, 0.8]])
    assert [pixels[int(y), int(x)].min() < 255 for x, y in spots] == [True, False, False, False]


def test_users_text_stays_text(tmp_path):
    names = ("_first", r"$\bad{$", "<b>&\x1b")
    out = tmp_path / "out.svg"
    plot_traces([made_up(n=1, robots=3)], out, PlotOptions(title="$5 or $6"))
    assert "$5 or $6" in ElementTree.parse(out).getroot().itertext()
    trace = made_up(n=1)
    plot_traces([trace] * 3, out, PlotOptions(labels=names, panels=["residual"]))
    texts = {text.strip("\u200b ") for text in ElementTree.parse(out).getroot().itertext()}
    assert {"_first", r"$\bad{$", "<b>&"} <= texts


def test_a_scenario_s_name_passes_through_a_trace_as_text(tmp_path):
    name = r"""$\bad{ "é", <i>&amp; 5$"""
    trace, out = str(tmp_path / "t.csv"), tmp_path / "out.svg"
    assert main(["solve", "paper_published", "--set", f"name='{name}'", "--trace", trace]) == 0
    assert main(["plot", trace, "--show", "residual", "--out", str(out)]) == 0
    assert any(text.startswith(name) for text in ElementTree.parse(out).getroot().itertext())


def test_a_comparison_shows_the_overshoot_of_pdesm(published, tmp_path):
    options = PlotOptions(optimum=[4.0], panels=["error"])
    figure = plot_traces([read_trace(path) for path in published], tmp_path / "e.pdf", options)
    peaks = {line.get_label(): line.get_ydata().max() for line in figure.axes[0].get_lines()}
    assert peaks == {"pdesm": pytest.approx(2.6, abs=0.05), "npdesm": 1.0}
    assert (tmp_path / "e.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("tasks", ["$x_2$ (m)"]),
        ("dispatch", ["kw", "use of demand", "price of demand", "residual"]),
        ("convoy", ["$x_2$ (m)", "residual"]),
    ],
)
def test_each_kind_of_problem_gets_its_panels(tmp_path, capsys, name, labels):
    assert main(["solve", name, "--trace", str(tmp_path / "t.csv")]) == 0
    assert not re.search(r"e-[3-9]\d", capsys.readouterr().out)  # rounding is shown as 0
    trace = read_trace(tmp_path / "t.csv")
    figure = plot_traces([trace], tmp_path / "t.png", PlotOptions())
    assert [axes.get_ylabel() for axes in figure.axes] == labels
    assert {text.get_text() for text in figure.axes[0].texts} == set(trace.scene.tasks)


def test_the_command_makes_the_folder_and_prints_the_path(published, tmp_path, capsys):
    out = tmp_path / "new folder" / "both.PNG"
    capsys.readouterr()
    assert main(["plot", *map(str, published), "--out", str(out)]) == 0
    assert capsys.readouterr().out == f"{out}\n"
    assert Image.open(out).format == "PNG"


def test_a_gif_shows_the_robots_on_their_way_and_not_at_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "_IMAGES", 4)
    poses = {"r1": np.array([[0.0, 1, -1, 0, 0], [9, 30, 1, 0, 0], [900, 30, 1, 0, 0]])}
    trace = made_up(robots=1, poses=poses, scene=Scene(radii={"r1": 0.2}))
    plot_traces([trace], tmp_path / "out.gif", PlotOptions(panels=["paths"]))
    gif, centres = Image.open(tmp_path / "out.gif"), []
    for frame in range(gif.n_frames):
        gif.seek(frame)
        pixels = np.asarray(gif.convert("RGB"), dtype=int)
        centres.append(np.median(np.nonzero(pixels[..., 2] - pixels[..., 0] > 120)[1]))
    assert len(centres) == 4 and np.all(np.diff(centres) > 50)


def test_one_command_draws_the_paper_s_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(paper, "_ITERATIONS", 50)
    assert main(["plot", "--paper", "--out", str(tmp_path / "figure.svg")]) == 0
    texts = {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()}
    shown = {name: ("algorithm (6)" in svg, "algorithm (20)" in svg) for name, svg in texts.items()}
    assert shown == {
        "figure2.svg": (True, False),
        "figure3.svg": (False, True),
        "figure4.svg": (True, True),
    }


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--out o.png", "give either TRACE files"),
        ("t.csv --paper --out o.png", "give either TRACE files"),
        ("--paper --title x --out o.png", "no option but --out"),
        ("absent.csv --out o.png", "absent.csv: cannot be read"),
        ("t.csv --out o.jpg", "must end in one of .png"),
        ("t.csv --out t.csv/o.png", "cannot be written"),
        ("t.csv --out o.png --show paths", "one coordinate only"),
        ("t.csv --out o.png --show error", "--optimum"),
        ("t.csv --out o.png --show residual", "no residual column"),
        ("t.csv --out o.png --optimum 1 2", "x has length 1"),
        ("t.csv --out o.png --optimum nan", "must be finite"),
        ("t.csv --out o.png --coordinates 0", "between 1 and 1"),
        ("t.csv t.csv --out o.png --label a", "one --label for each"),
    ],
)
def test_bad_input_exits_2_with_the_cause(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text("k,robot,x_1,v_1\n1,r1,1,0\n2,r1,2,0\n")
    assert main(["plot", *words.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
