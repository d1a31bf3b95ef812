"""The models that the suite samples, as ``[model]`` tables."""

import tomllib
from pathlib import Path
from typing import Any

Model = dict[str, Any]
CHECKOUT = Path(__file__).parents[1]


def fluxon(**changes: Any) -> Model:
    """The benchmark problem."""
    return tomllib.loads((CHECKOUT / "examples" / "fluxon.toml").read_text())["model"] | changes


def ring(**changes: Any) -> Model:
    """Four sites with real hopping. As it stands, it has slow sectors and heavy tails."""
    hopping = [[i, (i + 1) % 4, -1.0] for i in range(4)]
    model = {"kind": "matrix", "hopping": hopping, "sites": [0, 1, 2, 3], "U": 4.0, "beta": 8.0}
    return model | changes


def hexagon(**changes: Any) -> Model:
    """One Kane-Mele hexagon around a pi flux, whose string cuts the bond from site 5 to site 0."""
    hopping = [
        [i, (i + step) % 6, *(part if i + step < 6 else -part for part in amplitude)]
        for step, amplitude in ((1, (-1.0, 0.0)), (2, (0.0, -0.25)))
        for i in range(6)
    ]
    model = {"kind": "matrix", "hopping": hopping, "sites": list(range(6)), "U": 2.0, "beta": 10.0}
    return model | changes


def doped_hexagon() -> Model:
    """No symmetry is left: doped, in a field, and with two of its sites free."""
    return hexagon(sites=[0, 1, 2, 4], beta=4.0, mu=0.4, field=0.15)
