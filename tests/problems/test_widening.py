"""Solving files whose semi-continuous variables, indicators and sets have no bounds."""

import pytest

from dimod_spvar import MultiPenaltySPVARComposite, problems
from dimod_spvar.problems.widening import search_and_widen
from tests.cli.running import run
from tests.support import Spy

ORDERS = "min\n 3 a + 5 b\nst\n a + b >= 12\nbounds\n a >= 40\n b >= 5\nsemi\n a b\nend"
# No number in these files is near what the best x comes to.
CHAIN = "st\n y - 900 z = 0\n x - 900 y = 0\n i: u = 1 -> x <= 2\n"
FORCED = f"min\n x\n{CHAIN} z >= 3\nbinary\n u\nend"
# Within the first cap it is best to leave x at 0, so nothing is at the cap.
TEMPTED = (
    "min\n 500 w - z\nst\n x - 900 z = 0\n i: u = 0 -> x <= 0\n j: u = 1 -> z <= 900\n w - u >= 0\n"
    "binary\n u w\nend"
)


def read(tmp_path, text):
    (tmp_path / "a.lp").write_text(text)
    with pytest.warns(UserWarning, match="problems.solve widens"):
        return problems.read(tmp_path / "a.lp")


def solve(capsys, tmp_path, text, *flags):
    (tmp_path / "a.lp").write_text(text)
    return run(capsys, "solve", tmp_path / "a.lp", "--json", "--seed", 1, *flags)


@pytest.mark.parametrize(("text", "best"), [(ORDERS, 60), (FORCED, 3 * 900**2)], ids=["low", "far"])
def test_a_cap_that_the_objective_proves_keeps_the_proof(text, best, capsys, tmp_path):
    result = solve(capsys, tmp_path, text)
    assert result.answer["stop_reason"] == "optimal" and "cap" not in result.err
    assert [result.answer["objective"], result.answer["bound"]] == pytest.approx([best, best])


CARRIED = {
    "semi": ("order: x >= 1\nbounds\n x >= 15\nsemi\n x", ["order", "semi-continuous x"]),
    "indicator": (
        "need: x + z >= 15\n i: u = 0 -> x <= 0\n j: u = 1 -> z <= 0\nbounds\n z <= 9\nbinary\n u",
        ["need", "i", "j"],
    ),
    "sos": ("first: x + z >= 10\n room: z <= 9\nsos\n s: S1:: x:1 z:2", ["first", "room", "s"]),
}


@pytest.mark.parametrize(("rest", "names"), CARRIED.values(), ids=CARRIED)
def test_a_conflict_names_the_rows_that_a_big_m_came_from(rest, names, capsys, tmp_path):
    """Only `stock` keeps x low, by way of `link`."""
    text = f"min\n x\nst\n link: x - w <= 0\n stock: w + y <= 9\n other: v <= 3\n {rest}\nend"
    answer = solve(capsys, tmp_path, text).answer
    assert sorted(answer["conflict"]) == sorted(["link", "stock", *names])


def test_the_cap_grows_though_nothing_is_at_it_and_then_proves_nothing(capsys, tmp_path):
    result = solve(capsys, tmp_path, TEMPTED)
    assert result.answer["objective"] == pytest.approx(-400)
    assert (result.answer["stop_reason"], result.answer["bound"]) == ("stalled", None)
    assert "nothing is proven" in result.err


def test_an_answer_at_the_widest_cap_may_be_unbounded(capsys, tmp_path):
    result = solve(capsys, tmp_path, "max\n a + b\nst\n b <= 1\nsos\n S1:: a:1 b:2\nend")
    assert (result.answer["objective"], result.answer["bound"]) == (1e10, None)
    assert result.answer["stop_reason"] != "optimal" and "may be unbounded" in result.err


def test_what_only_a_cap_rules_out_is_not_called_infeasible(capsys, tmp_path):
    text = FORCED.replace("z >= 3", "z - 900 t = 0\n t >= 900")
    result = solve(capsys, tmp_path, text)
    assert result.code == 1 and result.answer["stop_reason"] != "infeasible"
    assert result.answer["conflict"] is result.answer["bound"] is None


def test_a_conflict_that_no_cap_is_in_stands(capsys, tmp_path):
    answer = solve(capsys, tmp_path, ORDERS.replace("bounds", " c: t <= -1\nbounds")).answer
    assert (answer["stop_reason"], answer["conflict"]) == ("infeasible", ["c"])


def test_a_start_may_lie_beyond_the_first_cap(capsys, tmp_path):
    (tmp_path / "a.sol").write_text("a 5e6\n")
    result = solve(capsys, tmp_path, ORDERS, "--start", tmp_path / "a.sol")
    assert result.answer["objective"] == pytest.approx(60)


def test_an_interrupt_between_two_searches_keeps_the_first_answer(capsys, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("dimod_spvar.problems.Instance.with_cap", interrupt)
    result = solve(capsys, tmp_path, TEMPTED)
    assert (result.code, result.answer["feasible"], result.answer["bound"]) == (130, True, None)


@pytest.mark.filterwarnings("ignore:the search capped")
@pytest.mark.parametrize(
    ("once", "expected"),
    [(False, [(1e4, 8, 9), (1e7, 6, 7), (1e10, 4, 5)]), (True, [(1e4, 16, 9)])],
)
def test_the_searches_share_the_limits(once, expected, tmp_path):
    asked = []

    def search(instance, options):
        """It is untimed, and then says that it took 4 s and 2 calls."""
        asked.append((instance.cap, options["time_limit"], options["max_calls"]))
        sampleset = MultiPenaltySPVARComposite().sample_cqm(instance.cqm, seed=1)
        spent = {"timings": {"total": 5, "setup": 1}, "num_calls": 2, "stop_reason": "optimal"}
        sampleset.info["spvar"] |= spent
        return sampleset, None

    instance = read(tmp_path, TEMPTED)
    _, sampleset, _ = search_and_widen(search, instance, {"time_limit": 16, "max_calls": 9}, once)
    assert asked == expected
    assert sampleset.info["spvar"]["num_calls"] == 2 * len(expected)


def test_a_program_gets_the_widening_and_no_false_alarm(tmp_path, recwarn):
    instance, told = read(tmp_path, FORCED), []
    result = problems.solve(instance, seed=1, time_limit=None, on_improvement=told.append)
    assert result.first.energy == pytest.approx(3 * 900**2) and instance.cap < 3 * 900**2
    assert result.info["spvar"]["stop_reason"] == "optimal" and not recwarn
    assert told[-1].first.energy == pytest.approx(result.first.energy)


def test_a_program_hears_each_gain_once_and_that_nothing_is_proven(tmp_path):
    instance, told = read(tmp_path, TEMPTED), []
    with pytest.warns(UserWarning, match="nothing is proven"):
        result = problems.solve(instance, seed=1, on_improvement=told.append)
    energies = [better.first.energy for better in told]
    assert energies == sorted(set(energies), reverse=True) and energies[-1] == pytest.approx(-400)
    assert (result.info["spvar"]["stop_reason"], result.info["spvar"]["bound"]) == ("stalled", None)


def test_a_program_is_warned_of_a_conflict_that_stands(tmp_path):
    instance = read(tmp_path, ORDERS.replace("bounds", " c: t <= -1\nbounds"))
    with pytest.warns(UserWarning, match="no state satisfies 'c'"):
        problems.solve(instance, seed=1)


def test_bad_input_to_solve_is_named(tmp_path):
    instance = read(tmp_path, ORDERS)
    with pytest.raises(TypeError, match="what read returns"):
        problems.solve(instance.cqm)
    with pytest.raises(TypeError, match="SPVAR composite"):
        problems.solve(instance, Spy())
    with pytest.raises(TypeError, match="time_limit must be a number, not '5'"):
        problems.solve(instance, time_limit="5")
