import io

import numpy as np
import pytest

from tests.cli.running import PUBLISHED

draw = pytest.importorskip("dimod_spvar.cli.plot").draw
ANSWER = {"file": "a.txt", "maximize": True, "reference": 12}


def test_the_panels_show_the_rounds_in_the_files_sign():
    rounds = [
        {"best": None, "mus": [], "num_free": 9},
        {"best": -10, "mus": [1, 2], "num_free": 4},
        {"best": -7, "mus": [3], "num_free": 9},
    ]
    best, penalty, free = draw(ANSWER, rounds).axes
    lines = {line.get_label(): line.get_ydata() for line in best.lines}
    np.testing.assert_array_equal(lines["best of its start"], [np.nan, 10, 7])
    np.testing.assert_array_equal(lines["best so far"], [np.nan, 10, 10])
    assert set(lines["reference"]) == {12}
    assert penalty.lines[0].get_xydata().tolist() == [[2, 1], [2, 2], [3, 3]]
    assert list(free.lines[0].get_ydata()) == [9, 4, 9]


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("rounds", [[], [{"best": None, "mus": [], "num_free": 0}]])
def test_a_name_stays_text_and_an_empty_panel_says_why(rounds):
    name = r"$\nosuchsymbol{$ _ⓐ.lp"  # As mathtext, this would raise. The default font has no ⓐ.
    figure = draw(ANSWER | {"file": name}, rounds)
    figure.savefig(io.BytesIO(), format="svg")
    assert figure.get_suptitle() == name
    assert "no round had a feasible sample" in figure.axes[0].texts[0].get_text()


@pytest.mark.parametrize(("name", "mark"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_solve_writes_the_kind_of_picture_that_the_name_asks_for(
    name, mark, files, command, tmp_path
):
    assert command("solve", files["qap"], *PUBLISHED, "--plot", tmp_path / name).code == 0
    assert (tmp_path / name).read_bytes().startswith(mark)
