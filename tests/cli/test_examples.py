"""``pyctint examples`` in a clone. tests/test_wheel.py runs it from a wheel."""

from pathlib import Path

import pytest

from pyctint.cli import _examples, main

EXAMPLES = Path(__file__).parents[2] / "examples"
FLUXON = (EXAMPLES / "fluxon.toml").read_bytes()


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_it_copies_subfolders_and_a_second_time_only_what_is_missing(tmp_path, capsys):
    folder = tmp_path / "a b" / "new"
    assert main(["examples", str(folder)]) == 0
    copied = contents(folder)
    assert Path("paper/inputs/fig4.toml") in copied
    assert all(text == (EXAMPLES / name).read_bytes() for name, text in copied.items())
    (folder / "dmft.py").unlink()
    assert main(["examples", str(folder)]) == 0
    assert f"Copied 1 of {len(copied)} files" in capsys.readouterr().out
    assert contents(folder) == copied


def test_an_edited_file_is_overwritten_only_by_force(tmp_path, capsys):
    (tmp_path / "fluxon.toml").write_text("edited")
    (tmp_path / "mine.toml").write_text("mine")
    before = contents(tmp_path)
    assert main(["examples", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert "fluxon.toml" in message and "--force" in message
    assert contents(tmp_path) == before
    assert main(["examples", str(tmp_path), "--force"]) == 0
    assert f"Overwriting {tmp_path / 'fluxon.toml'}" in capsys.readouterr().out
    assert (tmp_path / "fluxon.toml").read_bytes() == FLUXON
    assert (tmp_path / "mine.toml").read_text() == "mine"


@pytest.mark.parametrize("dangling", [False, True])
def test_it_does_not_write_through_a_link(tmp_path, dangling):
    folder, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    folder.mkdir()
    elsewhere.mkdir()
    if not dangling:
        (elsewhere / "mine").write_text("mine")
    before = contents(elsewhere)
    (folder / "fluxon.toml").symlink_to(elsewhere / "mine")
    assert main(["examples", str(folder)]) == 2
    assert main(["examples", str(folder), "--force"]) == 0
    assert (folder / "fluxon.toml").read_bytes() == FLUXON
    assert contents(elsewhere) == before


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("out", "out is not a folder"),
        ("out/paper", "paper is not a folder"),
        ("out/fluxon.toml/mine", "fluxon.toml is a folder"),
    ],
)
def test_what_is_in_the_way_is_named_and_kept(tmp_path, capsys, file, cause):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("mine")
    assert main(["examples", str(tmp_path / "out"), "--force"]) == 2
    assert cause in capsys.readouterr().err
    assert contents(tmp_path) == {Path(file): b"mine"}


def test_the_examples_of_another_package_are_not_taken(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").mkdir()
    monkeypatch.setattr(_examples, "__file__", str(tmp_path / "pyctint/cli/_examples.py"))
    assert main(["examples", str(tmp_path / "out")]) == 1
    assert "install pyctint again" in capsys.readouterr().err
