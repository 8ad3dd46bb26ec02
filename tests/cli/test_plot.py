import io
import re

import pytest

from tests.cli.running import PUBLISHED

draw = pytest.importorskip("dimod_spvar.cli.plot").draw
ANSWER = {"file": "a.txt", "maximize": True, "reference": 12, "seconds": 5}


def test_the_best_is_drawn_by_the_second_and_the_starts_side_by_side():
    rounds = [
        {"round": 0, "mus": [], "num_free": 9},
        {"round": 1, "mus": [1, 2], "num_free": 4},
        {"round": 0, "mus": [3], "num_free": 8},
    ]
    best, penalty, free = draw(ANSWER, [[0.5, -7], [2, -10]], rounds).axes
    lines = {line.get_label(): line.get_xydata() for line in best.lines}
    assert lines["best so far"].tolist() == [[0.5, 7], [2, 10], [5, 10]]
    assert set(lines["reference"][:, 1]) == {12}
    assert penalty.lines[0].get_xydata().tolist() == [[2, 1], [2, 2], [1, 3]]
    assert free.lines[0].get_xydata().tolist() == [[1, 9], [2, 4], [1, 8]]


def test_the_summary_says_when_the_last_gain_came(files, command):
    assert re.search(r"Last gain: +after \d+\.\d s", command("solve", files["qap"], *PUBLISHED).out)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("rounds", [[], [{"round": 0, "mus": [], "num_free": 0}]])
def test_a_name_stays_text_and_an_empty_panel_says_why(rounds):
    name = r"$\nosuchsymbol{$ _ⓐ.lp"  # As mathtext, this would raise. The default font has no ⓐ.
    figure = draw(ANSWER | {"file": name}, [], rounds)
    figure.savefig(io.BytesIO(), format="svg")
    assert figure.get_suptitle() == name
    assert "no sample was feasible" in figure.axes[0].texts[0].get_text()


@pytest.mark.parametrize(("name", "mark"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_solve_writes_the_kind_of_picture_that_the_name_asks_for(
    name, mark, files, command, tmp_path
):
    assert command("solve", files["qap"], *PUBLISHED, "--plot", tmp_path / name).code == 0
    assert (tmp_path / name).read_bytes().startswith(mark)
