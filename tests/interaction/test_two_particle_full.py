"""The two-particle function on any four spin-orbitals, against diagonalisation."""

import numpy as np
import pytest

import pyctint

MEASURE = {"two_particle": [2, 1], "two_particle_full": True}
FLUX = [[0, 1, 0.0, 0.4], [0, 2, 0.7, 0.0], [1, 2, 0.5, 0.0], [0, 0, 0.3, 0.0]]
MODEL = {"kind": "matrix", "hopping": FLUX, "sites": [0, 1], "beta": 2.0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "sweeps"),
    [
        ({"U": 2.0, "hopping": [[0, 1, 0.0, 0.6], [1, 2, 0.5, 0.0]]}, 6000),
        ({"kanamori": {"U": 2.0, "J": 0.4}}, 40000),
    ],
)
def test_it_agrees_with_diagonalisation(keys, sweeps):
    given = {"model": MODEL | keys, "measure": MEASURE}
    exact = pyctint.run_exact(given)
    whole = exact["g2_iw_full"].mean
    assert abs(whole[2, 2, 3, 3] - exact["g2_iw"].mean[1, 0, 1]).max() < 1e-12
    found = pyctint.run(given | {"run": {"sweeps": sweeps, "seed": 1, "expansion": "interaction"}})[
        "g2_iw_full"
    ]
    assert (abs(found.mean - whole) <= 5 * abs(found.error) + 1e-9).all()
    assert np.linalg.norm(found.mean - whole) < 0.15 * np.linalg.norm(whole)


def test_it_needs_its_counts():
    with pytest.raises(pyctint.InputError, match="needs the counts"):
        pyctint.run_exact({"model": MODEL | {"U": 1.0}, "measure": {"two_particle_full": True}})
