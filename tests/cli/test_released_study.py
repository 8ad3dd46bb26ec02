import shutil
from pathlib import Path

from tests.study.test_released import has_the_columns_of

SAVED = Path(__file__).with_name("released_study")


def test_a_study_of_the_first_release_opens_and_gives_its_tables(command, tmp_path):
    shutil.copytree(SAVED, tmp_path, dirs_exist_ok=True)
    tables = [Path("study", name) for name in ("summary.csv", "states.csv")]
    for table in tables:
        (tmp_path / table).unlink()
    flags = ["--mus", 0.1, 10, "--num-reads", 1, "--repeats", 1, "--out", tmp_path / "study"]
    assert command("study", tmp_path / "plant.dat", *flags).code == 0
    # The tables hold each run's seconds, which a repeat of the runs would not give again.
    for table in tables:
        assert has_the_columns_of(SAVED / table, tmp_path / table)
