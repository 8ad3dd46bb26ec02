import pytest

from benchmarks.instances import best_known, folders, generated_names, load, sparse_model
from dimod_spvar import MultiPenaltySPVARComposite
from tests.support import annealer


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_best_known_values_are_read_as_spreadsheets_save_them(tmp_path, encoding, delimiter):
    text = 'best_known, Instance\r\n\r\n-6.5, "one"\r\n,\r\n12,two \r\n'
    (tmp_path / "best_known.csv").write_bytes(text.replace(",", delimiter).encode(encoding))
    assert best_known(tmp_path) == {"one": -6.5, "two": 12}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instance,value\none,1", "columns"),
        ("instance,best_known\n", "rows"),
        ("instance,best_known\none,nan", "not finite"),
        ("instance,best_known\none,6,5", "fit the header"),
        ("instance,best_known\none,1\none,2", "repeated"),
        ("instance,best_known\none,many", "many"),
    ],
)
def test_doubtful_values_are_refused(tmp_path, text, cause):
    (tmp_path / "best_known.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"best_known\.csv: .*{cause}"):
        best_known(tmp_path)


def test_a_set_in_two_folders_takes_each_instance_once(tmp_path):
    for name, rows in ("models", "a,1\nb,2"), ("qplib", "b,2\nc,3"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "best_known.csv").write_text(f"instance,best_known\n{rows}")
    homes = {name: home.name for name, home in folders(tmp_path, "qplib").items()}
    assert homes == {"a": "models", "b": "models", "c": "qplib"}


def test_a_generated_model_follows_from_its_name(tmp_path):
    names = [name for name in generated_names([1, 1, 2]) if name.startswith("balanced_cut")]
    one, same, other = (load(tmp_path, "generated", name).cqm for name in names)
    assert one.is_equal(same)
    assert not one.is_equal(other)


def test_sparse_model_has_the_stated_size_and_is_feasible():
    cqm = sparse_model(4000)
    assert (len(cqm.variables), len(cqm.constraints)) == (4000, 400)
    result = MultiPenaltySPVARComposite(annealer()).sample_cqm(cqm, max_calls=3, seed=0)
    assert result.first.is_feasible
