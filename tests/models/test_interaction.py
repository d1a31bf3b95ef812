"""From the keys of an interaction to its one form, against matrices on the Fock space."""

import json
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support_general import FEATURES, annihilators, random_general_model, random_terms

from pyctint import InputError, geometry, load
from pyctint.input import Settings, load_input, settings_of
from pyctint.models import build_problem

DATA = Path(__file__).parents[1] / "data"
CHAIN = {"kind": "matrix", "hopping": [[0, 1, -1], [1, 2, -1], [2, 3, -1]], "sites": [3, 0, 1]}
RIBBON = {"kind": "ribbon", "width": 4, "length": "inf", "spin_orbit": 0.2, "sites": [2, -1]}
ANDERSON = {"kind": "anderson", "gamma": 1}
SHELL = {"U": 2.0, "J": 0.3}
MODE = {"omega": 1.0, "coupling": [[0, 0.5]]}
C = annihilators(6)
N = C.swapaxes(1, 2) @ C
ONE = np.eye(64)


def read(model=CHAIN, overrides=(), **tables):
    return load_input({"model": {"beta": 2.0, **model}, **tables}, overrides)


def build(model=CHAIN, **keys):
    return build_problem(read(model | keys).model)


def matrix_of(interaction):
    total = interaction.constant * ONE + np.tensordot(interaction.potential.T.ravel(), N, 1)
    total += np.tensordot(interaction.hubbard, (N[::2] - ONE / 2) @ (N[1::2] - ONE / 2), 1)
    return total + sum(
        value * C[a].T @ C[b].T @ C[c] @ C[d] for (a, b, c, d), value in interaction.terms.items()
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), count=st.integers(0, 12), plain=st.booleans())
def test_the_one_form_is_the_same_operator(seed, count, plain):
    rng = np.random.default_rng(seed)
    sites, u = CHAIN["sites"], rng.normal(size=3)
    rows = random_terms(rng, sites, count, 1.0) + [[1, 0, 1, 0, 0.7, 0]]
    bonds = [[i, j, rng.normal()] for i, j in combinations(sites, 2)]
    keys = {"U": u, "V": bonds, "convention": "plain" if plain else "half-filling"}
    problem = build(**keys, terms=rows)

    c = {2 * site + s: C[2 * k + s] for k, site in enumerate(sites) for s in (0, 1)}
    n = N - (not plain) * ONE / 2
    charge = dict(zip(sites, n[::2] + n[1::2], strict=True))
    expected = np.tensordot(u, n[::2] @ n[1::2], 1)
    expected += sum(v * charge[i] @ charge[j] for i, j, v in bonds)
    expected = expected + sum(
        (re + 1j * im) * c[a].T @ c[b].T @ c[k] @ c[d] for a, b, k, d, re, im in rows
    )
    assert_allclose(matrix_of(problem.interaction), expected, atol=1e-12)
    terms = problem.interaction.terms
    for (a, b, k, d), value in terms.items():
        assert a < b and k > d and value and terms[d, k, b, a] == value.conjugate()
        assert not (a // 2 == b // 2 and (k, d) == (b, a))
    respelt = [[b, a, k, d, -re, -im] for a, b, k, d, re, im in reversed(rows)]
    assert build(**keys, terms=np.array(respelt)).fingerprint == problem.fingerprint


def test_kanamori_is_a_function_of_charge_spin_and_orbital_momentum():
    """(U - 3J) N (N - 1) / 2 - 2J S^2 - J L^2 / 2 + 5J N / 2, for three orbitals."""
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    turns = 1j * np.cross(np.eye(3)[:, None], np.eye(3))

    def square(matrices):
        parts = np.einsum("kij,iab,jac->kbc", matrices, C, C, optimize=True)
        return (parts @ parts).sum(axis=0)

    u, hund, n = SHELL["U"], SHELL["J"], N.sum(axis=0)
    expected = (u - 3 * hund) * n @ (n - ONE) / 2 + 2.5 * hund * n
    expected = expected - 2 * hund * square([np.kron(np.eye(3), s / 2) for s in pauli])
    expected -= hund / 2 * square([np.kron(turn, np.eye(2)) for turn in turns])
    assert_allclose(matrix_of(build(kanamori=SHELL).interaction), expected, atol=1e-12)


def test_rounding_leaves_nothing_behind():
    assert build(terms=[[0, 1, 1, 0, 2.0]]).interaction.only_hubbard
    assert build(terms=[[0, 2, 2, 0, v] for v in (0.1, 0.2, -0.3)]).interaction.free
    assert (0, 2, 2, 0) not in build(kanamori={"U": 0.9, "J": 0.3}).interaction.terms
    printed = [[0, 1, 3, 2, 0.333333, 1e-7], [2, 3, 1, 0, 0.333334, 1e-7], [0, 2, 2, 0, 1, 1e-9]]
    terms = build(terms=printed).interaction.terms
    assert terms[2, 3, 5, 4] == terms[4, 5, 3, 2] == pytest.approx(0.3333335, abs=1e-15)
    assert not any(value.imag for value in terms.values())


def test_a_phonon_that_couples_to_nothing_leaves_its_energy():
    interaction = build(phonons={"omega": 0.5, "coupling": [[0, 0.0]]}).interaction
    assert interaction.free and interaction.constant == pytest.approx(0.5 / np.expm1(1.0))


def test_sites_are_numbered_as_in_sites():
    interaction = build(RIBBON, terms=[[-1, 4, 4, -1, 1]], phonons=MODE | {"coupling": [[-1, 2]]})
    assert interaction.interaction.terms == {(0, 3, 3, 0): 1}
    assert interaction.interaction.phonons[0].coupling.tolist() == [0, 2]
    assert len(build(ANDERSON, phonons=[MODE, MODE]).interaction.phonons) == 2
    from_one = {"hopping": [[1, 2, -1], [2, 3, -1], [3, 4, -1]], "index_base": 1}
    keys = {"V": [[0, 3, 0.5]], "terms": [[0, 7, 7, 0, 1]]}
    assert build(**keys, **from_one).fingerprint == build(**keys).fingerprint


@pytest.mark.parametrize("version", [1, 2, 3])
def test_released_inputs_keep_their_fingerprint_and_description(version):
    path = DATA / f"format-{version}.h5"
    given = load_input(path.with_suffix(".toml"))
    problem = build_problem(given.model)
    with h5py.File(path) as file:
        assert problem.fingerprint == file.attrs["fingerprint"]
    assert problem.description == load(path).model
    assert set(given.resolved()["measure"]) == {"green", "local", "correlations", "frequencies"}


def test_new_physics_enters_the_fingerprint():
    changes = [
        {},
        {"convention": "plain"},
        {"V": [[0, 1, 0.5]]},
        {"V": [[0, 1, 0.5]], "convention": "plain"},
        {"U": 0, "terms": [[2 * i, 2 * i + 1, 2 * i + 1, 2 * i, 1] for i in range(2)]},
        *({"terms": [[0, 1, 3, 2, 1, im], [2, 3, 1, 0, 1, -im]]} for im in (0, 1, -1)),
        {"kanamori": SHELL},
        {"phonons": MODE},
        {"phonons": MODE | {"omega": 2}},
        {"phonons": MODE | {"coupling": [[1, 0.5]]}},
        {"hopping_flip": [[0, 1, 0.1]]},
        {"hopping_flip": [[1, 0, 0.1]]},
    ]
    assert len({build(**{"U": 1} | keys).fingerprint for keys in changes}) == len(changes)
    idle = {"V": [], "terms": [], "hopping_flip": [[0, 1, 0]], "convention": "half-filling"}
    mapped = build_problem(read(CHAIN | idle | {"U": 1}).model, 0.0)
    assert mapped.fingerprint == build(U=1).fingerprint
    assert mapped.region.sites.tolist() == [0, 1, 3]


def test_the_resolved_input_loads_again():
    model = random_general_model(np.random.default_rng(0), FEATURES)
    given = read(model, measure={"maps": 1, "two_particle": (1, 2)})
    again = load_input(json.loads(json.dumps(given.resolved())))
    assert again.resolved() == given.resolved()
    assert build_problem(again.model).fingerprint == build_problem(given.model).fingerprint
    assert geometry(model).sites.tolist() == model["sites"]


def test_tables_take_any_case_overrides_and_scans():
    source = CHAIN | {"KANAMORI": [{"u": 2, "j": 0.3}], "v": [[0, 1, 1]]}
    given = read(source, ["model.kanamori.J=0.2"], scan={"phonons": [MODE, MODE | {"omega": 2}]})
    assert (given.model.kanamori, given.model.U) == ({"U": 2, "J": 0.2}, 0)
    assert [point.model.phonons["omega"] for _, point in given.points()] == [1, 2]
    with pytest.raises(InputError, match="lists 2 tables"):
        read(CHAIN | {"phonons": [MODE, MODE]}, ["model.phonons.omega=2"])
    with pytest.raises(InputError, match=r"that \[scan\] replaces"):
        read(CHAIN, ["model.phonons.omega=2"], scan={"phonons": [MODE]})


def test_a_pair_that_is_listed_twice_gives_a_warning():
    problem = build(V=[[0, 1, 0.5], [1, 0, 0.5]])
    assert problem.fingerprint == build(V=[[0, 1, 1]]).fingerprint
    assert "entry 2: the sites 1 and 0 are joined in entry 1" in problem.notes.doubts[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "model.U is missing"),
        ({"convention": "plane", "U": 1}, "did you mean 'plain'"),
        ({"V": 0.5}, "model.V must be a list"),
        ({"V": [0, 1, 0.5]}, r"model.V entry 1 must be a row \[i, j, v\]"),
        ({"V": [[0, 1, 1], [1, 1, 1]]}, "model.V entry 2 has i = j = 1"),
        ({"V": [[0, 1, np.nan]]}, "entry 1 .* v must be a finite"),
        ({"V": [[0, 2, 1]]}, r"model.V, entry 1: site 2 is not among .* \[3, 0, 1\]"),
        (
            {"terms": [[0, 1, 3, 2, 1, 2]]},
            r"entry 1: .* conjugate \[2, 3, 1, 0, 1, -2\] is missing",
        ),
        ({"terms": [[0, 1, 3, 2, 1], [3, 2, 1, 0, 1]]}, r"\[2, 3, 1, 0\] must have 1, not -1"),
        ({"terms": [[0, 1, 1, 0, 1, 1]]}, "own conjugate and must be real"),
        ({"terms": [[0, 1, 1, 0, 1], [0, 5, 5, 0, 1]]}, "entry 2: the index 5 .* site 2 is not"),
        ({"terms": [[1, 1, 1, 0, 1]]}, "a = b, so it is identically zero"),
        ({"terms": [[0, 1, 1, 1, 1]]}, "c = d, so it is identically zero"),
        ({"terms": [[0, 1, 1, 0.5, 1]]}, "not a whole number"),
        ({"terms": [[0, 1, 1, 0, np.inf]]}, "model.terms, entry 1: .* NaN or infinite"),
        ({"terms": [[0, 1, 1, 0, 1e7]]}, "past the limit"),
        ({"terms": [[0, 1, 1, 0]]}, "entry 1: .* must be the numbers"),
        ({"terms": np.zeros((2, 2, 2, 2))}, "must be rows .* not an array of shape"),
        ({"terms": np.zeros((200_001, 5))}, "200,001 rows, past the limit"),
        ({"kanamori": 2.0}, "model.kanamori must be a table"),
        ({"kanamori": {"U": 2}}, "model.kanamori lacks J"),
        ({"kanamori": SHELL | {"u": 1}}, "has U twice"),
        ({"kanamori": SHELL | {"site": [0, 1]}}, "did you mean 'sites'"),
        ({"kanamori": SHELL | {"sites": [0]}}, "sites must list at least two"),
        ({"kanamori": SHELL, "sites": [0]}, "model.kanamori needs at least two sites"),
        ({"kanamori": [SHELL, SHELL]}, "entry 1 lacks sites"),
        ({"kanamori": [SHELL | {"sites": [0, 2]}]}, "kanamori, entry 1: site 2 is not"),
        (
            {"kanamori": SHELL, "hopping": [[0, 39, 1]], "sites": range(40)},
            "6,240 distinct terms, past the limit of 4,000",
        ),
        ({"slater": {"U": 2}}, "model.slater lacks J"),
        ({"slater": SHELL}, r"model.slater needs five sites, the orbitals z\^2, .* has 3"),
        ({"slater": SHELL | {"sites": [0, 1, 3]}}, "sites must list five sites, .* not 3"),
        ({"slater": SHELL | {"sites": [0, 1, 3, 0, 1]}}, "slater .* twice"),
        ({"slater": SHELL | {"sites": [0, 1, 2, 3, 4]}}, "model.slater: site 2 is not"),
        ({"slater": [SHELL, SHELL]}, "model.slater entry 1 lacks sites"),
        ({"phonons": MODE | {"omega": 0}}, "omega must be positive"),
        ({"phonons": MODE | {"omega": 1e-300}}, "below the limit"),
        ({"phonons": MODE | {"coupling": 0.5}}, r"coupling must be rows \[i, g\]"),
        ({"phonons": MODE | {"coupling": [[0, 1], [0, 2]]}}, "lists site 0 twice"),
        ({"phonons": [MODE, MODE | {"coupling": [[2, 1]]}]}, "entry 2, coupling 1: site 2 is"),
    ],
)
def test_a_bad_interaction_names_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        build(**keys)


@pytest.mark.parametrize(
    ("model", "measure", "message"),
    [
        (CHAIN, {"two_particle": [0, 1]}, "two_particle entry 1 must be at least 1"),
        (CHAIN, {"two_particle": True}, "list of 2"),
        (CHAIN, {"maps": -1}, "true, false or a distance"),
        (CHAIN, {"maps": "all"}, "true, false or a distance"),
        (ANDERSON, {"maps": 0}, "needs a lattice"),
        (RIBBON, {"maps": True}, "the ribbon is infinite"),
    ],
)
def test_a_bad_measurement_names_its_cause(model, measure, message):
    with pytest.raises(InputError, match=message):
        read(model | {"U": 1}, measure=measure)


def test_settings_tell_a_switch_from_a_distance_and_survive_json():
    tables = [{"maps": maps, "two_particle": [2, 3]} for maps in (False, True, 0, 1)]
    live = [settings_of(read(CHAIN | {"U": 1}, measure=table)) for table in tables]
    assert [Settings(**json.loads(json.dumps(vars(each)))) for each in live] == live
    assert len(set(live)) == 4 and live[0].two_particle == (2, 3) and live[0].maps is False
