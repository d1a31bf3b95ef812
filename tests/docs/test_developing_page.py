"""The lattice that docs/developing.md adds works as the page says."""

import pytest
from support_pages import code_blocks

import pyctint
import pyctint.input
from pyctint.input import _schema
from pyctint.models.lattices import _kinds


@pytest.fixture
def square(monkeypatch):
    keys, builder = (
        next(text for _, text in code_blocks("developing.md") if start in text)
        for start in ("class SquareModel", "def square")
    )
    names = dict(vars(_schema))
    exec(keys, names)
    monkeypatch.setitem(_schema.KINDS, "square", names["SquareModel"])
    monkeypatch.setattr(pyctint.input, "SquareModel", names["SquareModel"], raising=False)
    exec(builder, names)
    monkeypatch.setitem(_kinds.LATTICES, "square", names["square"])
    return {"kind": "square", "side": 2, "sites": [0, 3], "U": 2.0, "beta": 2.0, "mu": 0.3}


def test_the_smallest_square_is_a_ring(square):
    ring = {key: value for key, value in square.items() if key != "side"}
    ring |= {"kind": "matrix", "hopping": [[0, 1, -1], [1, 3, -1], [3, 2, -1], [2, 0, -1]]}
    energy = pyctint.run_exact({"model": ring})["energy"].mean
    assert pyctint.run_exact({"model": square})["energy"].mean == pytest.approx(energy, abs=1e-12)
    sampled = pyctint.run({"model": square, "run": {"sweeps": 4000, "seed": 1}})["energy"]
    assert abs(sampled.mean - energy) < min(4 * sampled.error, 0.05)


def test_it_has_a_geometry_and_refuses_bad_keys(square):
    assert len(pyctint.geometry(square | {"side": 5}).bonds) == 40
    for bad, cause in (({"side": 1}, "model.side"), ({"sites": [4]}, "out of range")):
        with pytest.raises(pyctint.InputError, match=cause):
            pyctint.run_exact({"model": square | bad})
