"""Damaged and extreme TOML and overrides give the right value or an InputError."""

import random
import tomllib
from contextlib import suppress

import pytest

from pyctint import InputError
from pyctint.cli import main
from pyctint.input import load_input

TOML = """\
[model]
kind = "torus"
size = [6, 5]
fluxes = [[0, 0], [3, 2]]
spin_orbit = 0.25
U = -2.5
beta = 100.0

[run]
target_error = { density = 0.01 }
max_time = "02:00:00"
seed = 7

[measure]
green = false

[scan]
mu = [0.5, 1.5]
"""
KEYS = ["model.U", "model.kind", "model.size", "model.fluxes", "model.hopping", "run.max_time"]
KEYS += ["run.seed", "run.delta", "run.target_error", "run.target_error.sign", "measure.green"]
KEYS += ["scan.beta", "scan.hopping", "scan.size", "scan", "model.", "run.alpha", "scan.U"]
KEYS += ["model.beta", "model.mu", "model.field", "model.spin_orbit", "run.sweeps", "scan.mu"]
PIECES = [*"[]{}\"'=,.:#-+_\\ \t\n\0~é²", "1", "0", "1e999", "nan", "true", "a=", "1:3", "[[]]"]
PIECES += ["1979-05-27", "9" * 5000, "0x" + "f" * 5000, "[" * 700, "{a=" * 700, "a." * 700]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "in.toml").write_text(TOML)
    return tmp_path / "in.toml"


def test_broken_punctuation_changes_no_value(path):
    right, refused = load_input(path).resolved(), 0
    marks = '[]{}"='
    copies = [TOML[:k] + TOML[k + 1 :] for k, c in enumerate(TOML) if c in marks + "\n"]
    chance = random.Random(1)
    copies += [TOML[:k] + chance.choice(marks + "\0\\$") + TOML[k:] for k in range(len(TOML))]
    for text in copies:
        path.write_text(text)
        try:
            assert load_input(path).resolved() == right, text
        except InputError:
            refused += 1
    assert len(copies) > refused > 0.8 * len(copies)


def test_any_damage_is_read_as_toml_has_it_or_is_refused(path):
    chance, compared = random.Random(2), 0
    for _ in range(600):
        start = chance.randrange(len(TOML))
        rest = TOML[start + chance.choice([0, 0, 1, 5, 1000]) :]
        text = TOML[:start] + "".join(chance.choices(PIECES, k=chance.randrange(3))) + rest
        path.write_text(text, encoding="utf-8")
        with suppress(InputError, tomllib.TOMLDecodeError):
            found = load_input(path).resolved()
            assert found == load_input(tomllib.loads(text)).resolved(), text
            compared += 1
    assert compared > 30


@pytest.mark.slow
def test_any_override_is_read_as_toml_has_it_or_is_refused_briefly(path):
    chance, compared = random.Random(3), 0
    for _ in range(1500):
        pieces = chance.choices(chance.choice([PIECES, "012345.e-_"]), k=chance.randint(1, 3))
        forms = ["%s", "%s", "[%s]", "[%s, 1]", "{ sign = %s }", "'%s'"]
        key, value = chance.choice(KEYS), chance.choice(forms) % "".join(pieces)
        try:
            found = load_input(path, [f"{key}={value}"]).resolved()
        except InputError as error:
            assert len(str(error)) < 600
            continue
        with suppress(tomllib.TOMLDecodeError):
            parsed = tomllib.loads(f"v = {value}")["v"]
            assert found == load_input(path, {key: parsed}).resolved(), (key, value)
            compared += 1
    assert compared > 30


@pytest.mark.parametrize("depth", [100, 700, 20_000])
@pytest.mark.parametrize(("opening", "closing"), ["[]", ("{a=", "}")])
def test_deep_nesting_is_named(path, capsys, depth, opening, closing):
    value = opening * depth + "1" + closing * depth
    assert main(["exact", str(path), f"--set=model.U={value}"]) == 2
    assert "model.U is nested too deeply" in capsys.readouterr().err
    path.write_text(TOML.replace("-2.5", value))
    with pytest.raises(InputError, match="(model.U|line 6: the value) is nested too deeply"):
        load_input(path)


def test_a_list_that_contains_itself_is_refused(path):
    loop = []
    loop += [loop, loop]
    for source, overrides in [(path, {"scan.U": loop}), ({"model": loop}, ())]:
        with pytest.raises(InputError, match="nested too deeply"):
            load_input(source, overrides)


@pytest.mark.parametrize(("text", "seconds"), [("10:30", 630), ("48:00:00", 172800)])
def test_a_time_without_quotes_is_slurms_in_every_python(path, monkeypatch, text, seconds):
    loads = tomllib.loads
    # As from Python 3.15 on, where the seconds of a time of day are optional.
    monkeypatch.setattr(tomllib, "loads", lambda s: loads(s.replace("= 10:30", "= 10:30:00")))
    assert load_input(path, [f"run.max_time={text}"]).run.max_time == seconds
    path.write_text(TOML.replace('"02:00:00"', f"{text}  # at = 1:30"))
    assert load_input(path).run.max_time == seconds
