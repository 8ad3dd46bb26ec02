import pytest

from dimod_spvar.problems import QKP, random_qap, random_qkp
from dimod_spvar.study import Study
from tests.support import Scripted, annealer

Figure = pytest.importorskip("matplotlib.figure").Figure


def run(out, problem, **options):
    study = Study(
        problem, annealer(), out, repeats=1, child_parameters={"num_sweeps": 20}, **options
    )
    return study, study.run()


@pytest.fixture
def figures(monkeypatch):
    """The figures, not rendered, in the order of their files."""
    seen = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: seen.append(figure))
    return seen


def test_every_subset_has_its_own_line_and_no_panel_is_crowded(tmp_path, figures):
    study, rows = run(tmp_path, random_qkp(8, seed=1), mus=[1, 2, 3, 4, 5], num_reads=[1, 2])
    drawn = {}
    for path, figure in zip(study.plot(), figures, strict=True):
        if path.name.startswith("metrics"):
            for axes in figure.axes:
                styles = {(line.get_color(), line.get_marker()) for line in axes.lines}
                assert len(styles) == len(axes.lines) <= 6
                if axes.get_subplotspec().rowspan.start == 3:
                    drawn |= {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    expected = {}
    for row in rows:
        label = "μ = " + ", ".join(f"{mu:g}" for mu in row["mus"])
        expected.setdefault(label, []).append(row["fixed_ratio"])
    assert len(expected) == 31
    assert drawn == expected


def test_the_naive_method_is_drawn_against_mu_and_lambda(tmp_path, figures):
    options = {"slack_encoding": "one-hot", "relative_penalty": [0.1, 0.9], "subset_sizes": 1}
    study, rows = run(tmp_path, random_qkp(4, seed=1), mus=[1, 2, 3], num_reads=1, **options)
    assert [path.name for path in study.plot()] == ["naive-mu.png", "naive-lambda.png"]
    ratios = [row["approx_ratio_all"] for row in rows]
    by_mu, by_lambda = ([list(line.get_ydata()) for line in f.axes[3].lines] for f in figures)
    assert by_mu == [ratios[:3], ratios[3:]]
    assert by_lambda == [ratios[k::3] for k in range(3)]


@pytest.mark.parametrize(
    ("problem", "better"),
    [
        (random_qap(3, seed=1), "lower"),
        (random_qkp(4, seed=1), "higher"),
        (random_qkp(4, seed=1).to_cqm(), "higher"),  # it minimises, to below zero
    ],
)
def test_the_approximation_ratio_says_which_way_is_better(tmp_path, figures, problem, better):
    run(tmp_path, problem, mus=[100], num_reads=3)[0].plot()
    (label,) = (a.get_ylabel() for a in figures[0].axes if a.get_ylabel().startswith("Approx"))
    assert label.endswith(f"({better} is better)")


@pytest.mark.filterwarnings("error")
def test_a_name_is_drawn_as_text(tmp_path):
    qkp = QKP([[1, 2], [0, 3]], [1, 1], 1, r"$\nonsense{$ ⓐ")  # as mathtext, this is an error
    # matplotlib's own STIX has the last letter. Its default font lacks it, and would warn.
    study, _ = run(tmp_path, qkp, mus=[5], num_reads=1)
    (path,) = study.plot()
    assert path.read_bytes().startswith(b"\x89PNG")


def test_an_unfinished_study_is_not_drawn(tmp_path):
    with pytest.raises(ValueError, match="not finished"):
        Study(random_qkp(4, seed=1), annealer(), tmp_path, mus=[1], num_reads=1).plot()


def test_a_letter_that_no_font_has_is_spelt_out_with_a_warning(tmp_path, figures, monkeypatch):
    monkeypatch.setattr("dimod_spvar.study.drawing._fonts", list)
    study, _ = run(tmp_path, QKP([[1, 2], [0, 3]], [1, 1], 1, "荷"), mus=[5], num_reads=1)
    with pytest.warns(UserWarning, match="no installed font has '荷'"):
        study.plot()
    assert figures[0].get_suptitle().startswith(r"\u8377")


def test_intervals_are_drawn_and_a_point_from_one_run_is_hollow(tmp_path, figures):
    qkp, best, one, heavy = QKP([[1, 2], [0, 3]], [1, 1], 1), [0, 1, 0], [1, 0, 0], [1, 1, 0]
    child = Scripted(*(([bits], [1]) for bits in (best, best, heavy, one)))
    study = Study(qkp, child, tmp_path, mus=[1, 2], subset_sizes=1, num_reads=1, repeats=2)
    _, row = study.run()
    study.plot()
    bars, hollow = figures[0].axes[2].collections
    (bar,) = (segment for segment in bars.get_segments() if len(segment))
    assert bar.tolist() == [[1, row["approx_ratio_low"]], [1, row["approx_ratio_high"]]]
    assert hollow.get_offsets().tolist() == [[0, 1]]


def test_the_budget_is_drawn_against_all_the_reads_of_a_run(tmp_path, figures):
    options = {"mus": [1, 10], "num_reads": [2, 3], "elite_threshold": 0.5}
    study, rows = run(tmp_path, random_qkp(12, seed=1), subset_sizes=2, **options)
    drawn = dict(zip((path.stem for path in study.plot()), figures, strict=True))
    fixing, pool, random = drawn["budget-binary"].axes[0].lines
    assert fixing.get_xydata().tolist() == [[6, rows[0]["gap"]], [9, rows[2]["gap"]]]
    assert pool.get_xydata().tolist() == [[4, rows[0]["gap_pool"]], [6, rows[2]["gap_pool"]]]
    assert random.get_ydata()[0] == rows[0]["gap_random"]
    assert drawn["thresholds-binary"].axes[-1].get_xlabel() == "Elite threshold"
