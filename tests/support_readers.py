"""Small models whose files are read back, and the dialects in which programs write tables."""

import numpy as np

from pyctint.input import load_input
from pyctint.models import build_problem

BETA = 7.0
TAU = np.linspace(0, BETA, 13)
OMEGA = (2 * np.arange(9) + 1) * np.pi / BETA


def free_green(points, matsubara, *, spins=1, sites=1, real=True, seed=0):
    """G0[spin, point, i, j] of a random cluster."""
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(spins, sites, sites, 2)) @ [0.3, 0 if real else 0.3j]
    energies, states = np.linalg.eigh(h + h.conj().swapaxes(1, 2))
    e, x = energies[:, None], points[:, None]
    modes = 1 / (1j * x - e) if matsubara else -np.exp(-x * e) / (1 + np.exp(-BETA * e))
    return np.einsum("sia,spa,sja->spij", states, modes, states.conj())


def weiss(g0, **keys):
    model = {"kind": "weiss", "g0": g0, "U": 1, "beta": BETA, "convention": "half-filling"} | keys
    model = {key: value for key, value in model.items() if value is not None}
    return build_problem(load_input({"model": model}).model)


def lattice(hopping, **keys):
    model = {"kind": "matrix", "hopping": hopping, "sites": [0], "U": 1, "beta": 1, **keys}
    return build_problem(load_input({"model": model}).model)


def assert_g0(problem, points, values, atol=1e-14, doubt=None):
    """The problem has this G0, and the one warning that contains ``doubt``, or none."""
    host = problem.host
    assert host.matsubara == (points[-1] > BETA)
    np.testing.assert_allclose(host.points, points, rtol=0, atol=1e-13)
    both = np.broadcast_to(values, (2, *values.shape[1:]))
    np.testing.assert_allclose(host.values, both, rtol=0, atol=atol)
    assert_doubt(problem.notes.doubts, doubt)


def assert_doubt(doubts, words):
    assert [words in text for text in doubts] == [True] if words else doubts == [], doubts


def saved(folder, text, name="table.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def rows(*columns, separator=" "):
    cells = ([f"{x:.17g}" for x in row] for row in np.column_stack(columns).tolist())
    return "".join(separator.join(row) + "\n" for row in cells)


def _mathematica(x):
    mantissa, exponent = f"{x:.16e}".split("e")
    return f"{mantissa}*^{int(exponent)}"


def _signed(z, real, unit):
    return f"{real(z.real)} {'-' if z.imag < 0 else '+'} {real(abs(z.imag))}{unit}"


def _fortran(x):
    return f"{x:24.16E}".replace("E", "D")


def _comma(x):
    return f"{x:.16e}".replace(".", ",")


# How a real and a complex number are written, the separator, and the forms of a row and a header.
DIALECTS = {
    "numpy": ("{:.18e}".format, lambda z: f" ({z.real:.18e}{z.imag:+.18e}j)", " ", "{}", "# {}"),
    "python": (repr, repr, ", ", "[{}],", "# {}"),
    "scalars": (
        lambda x: repr(np.float64(x)),
        lambda z: repr(np.complex128(z)),
        ",",
        "{}",
        "{}",
    ),
    "fortran": (_fortran, lambda z: f" ({_fortran(z.real)},{_fortran(z.imag)})", "", "{}", "! {}"),
    "julia": (repr, lambda z: _signed(z, repr, "im"), "\t", "{}", "{}"),
    "matlab": (repr, lambda z: f"{z.real!r}{z.imag:+}i", ",", "{}", "% {}"),
    "mathematica": (_mathematica, lambda z: _signed(z, _mathematica, "*I"), "\t", "{}", "{}"),
    "lists": (_mathematica, lambda z: _signed(z, _mathematica, " I"), ", ", "{{{}}},", "(* {} *)"),
    "spreadsheet": (
        _comma,
        lambda z: f"{_comma(z.real)}{z.imag:+}i".replace(".", ","),
        ";",
        "{};;",
        "{};;",
    ),
    "quoted": ('"{!r}"'.format, lambda z: f'"{z}"', ",", "{}", "{}"),
    "markdown": (repr, repr, " | ", "| {} |", "| {} |"),
}


def written(dialect, columns, names=None):
    """The text of a table, in which each column is whole, real or complex."""
    real, whole_complex, separator, row, header = DIALECTS[dialect]
    forms = {"i": (" {}" if not separator else "{}").format, "f": real, "c": whole_complex}
    cells = [list(map(forms[column.dtype.kind], column.tolist())) for column in columns]
    lines = [row.format(separator.join(each)) for each in zip(*cells, strict=True)]
    if names:
        lines.insert(0, header.format((separator or " ").join(names)))
    return "\n".join(lines) + "\n"
