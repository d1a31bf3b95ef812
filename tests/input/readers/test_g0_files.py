"""The layouts and grids in which G0 is accepted."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support_readers import BETA, OMEGA, TAU, assert_g0, free_green
from support_readers import weiss as problem

from pyctint import InputError


def as_text(folder, *columns, **options):
    np.savetxt(folder / "g0.dat", np.column_stack(columns), **options)
    return folder / "g0.dat"


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(
    matsubara=st.booleans(),
    real=st.booleans(),
    spins=st.integers(1, 2),
    sites=st.integers(1, 4),
    seed=st.integers(0, 100),
)
def test_round_trip_through_every_format(tmp_path_factory, matsubara, **shape):
    folder = tmp_path_factory.mktemp("g0")
    axis, points = ("omega", OMEGA) if matsubara else ("tau", TAU)
    values = free_green(points, matsubara, **shape)
    columns = np.ascontiguousarray(values.swapaxes(0, 1)).reshape(len(points), -1).view(float)
    as_text(folder, points, columns)
    np.save(folder / "g0.npy", values)
    np.savez(folder / "g0.npz", **{axis: points, "G0": values, "beta": BETA})
    with h5py.File(folder / "g0.h5", "w") as file:
        file.update({f"bath/{axis}": points, "bath/up": values[0], "bath/down": values[-1]})
    problems = [problem(each) for each in (values, {axis: points, "g0": values}, *folder.iterdir())]
    for each in problems:
        assert_g0(each, points, values)
    assert len({each.fingerprint for each in problems}) == 1


def test_headers_name_errors_and_the_order_of_columns(tmp_path):
    values = free_green(TAU, False, spins=2)
    up, down = values[:, :, 0, 0]
    path = as_text(tmp_path, TAU, down, 0 * TAU + 1e-3, up, header="tau G_dn error G_up")
    assert_g0(problem(path), TAU, values)
    values = free_green(OMEGA, True, spins=2)
    g = values[:, :, 0, 0].T
    path = as_text(tmp_path, OMEGA, g.real, g.imag, header="w_n Re_up Re_dn Im_up Im_dn")
    assert_g0(problem(path), OMEGA, values)


@pytest.mark.parametrize("form", ["%.4f", "%.4e"])
def test_rounded_grids_are_restored(tmp_path, form):
    for points in (TAU, OMEGA, OMEGA[[0, 1, 2, 5, 8]]):
        values = free_green(points, points[0] > 0)
        g = values.ravel()
        path = as_text(tmp_path, points[::-1], g.real[::-1], g.imag[::-1], fmt=form)
        assert_g0(problem(path), points, values, atol=1e-4)


def test_other_grids(tmp_path):
    uneven = BETA * np.sin(np.linspace(0, np.pi / 2, 11)) ** 2
    values = free_green(uneven, False)
    assert_g0(problem({"tau": uneven, "g0": values.ravel()}), uneven, values)
    both_signs = np.concatenate([-OMEGA[::-1], OMEGA])
    g = free_green(both_signs, True).ravel()
    counted = as_text(tmp_path, np.arange(-9, 9), g.real, g.imag)
    for each in (
        problem(g),
        problem({"iw": 1j * both_signs, "g0": g}),
        problem(counted, g0_axis="matsubara"),
    ):
        assert_g0(each, OMEGA, free_green(OMEGA, True))


def test_hdf5_with_blocks_and_several_functions(tmp_path):
    path = tmp_path / "dmft.h5"
    values = free_green(np.concatenate([-OMEGA[::-1], OMEGA]), True, spins=2, sites=2)
    with h5py.File(path, "w") as file:
        for name, scale in (("it1/G0_iw", 2), ("it2/G0_iw", 1)):
            for spin, block in zip(("up", "dn"), scale * values, strict=True):
                file[f"{name}/{spin}/data"] = np.stack([block.real, block.imag], axis=-1)
                file[f"{name}/{spin}/data"].attrs["__complex__"] = "1"
                file[f"{name}/{spin}/mesh/beta"] = BETA
    assert_g0(problem(path, g0_dataset="it2/G0_iw"), OMEGA, values[:, 9:])
    for keys, message in [
        ({}, "name it in model.g0_dataset"),
        ({"g0_dataset": "it3/G0_iw"}, "no array 'it3/G0_iw'"),
        ({"g0_dataset": "it2", "beta": 8}, "is for beta = 7"),
    ]:
        with pytest.raises(InputError, match=message):
            problem(path, **keys)


G_TAU, G_IW = free_green(TAU, False).ravel(), free_green(OMEGA, True).ravel()


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ((TAU, G_TAU), {"beta": 8}, "line 13: tau runs from 0 to 7"),
        ((TAU[:-1], G_TAU[:-1]), {}, "both ends"),
        ((OMEGA, G_IW.real, G_IW.imag), {"beta": 21}, "line 1: .* suit beta = 7"),
        ((OMEGA[1:], G_IW.real[1:], G_IW.imag[1:]), {}, "from n = 0"),
        ((np.arange(9), G_IW.real, G_IW.imag), {"beta": 21}, "g0_axis"),
        ((OMEGA, G_IW.imag), {}, "re and im"),
        ((np.tile(TAU, 2), np.tile(G_TAU, 2)), {}, "line 14: .* twice"),
        ((TAU, G_TAU / 2, G_TAU / 2), {}, "jump"),
        ((TAU, G_TAU), {"g0_spins": 2}, "fit no layout"),
        ((TAU, G_TAU), {"g0_dataset": "g0"}, "is text"),
        ((TAU, G_TAU), {"U": [1, 2]}, "2 values for 1"),
        ((G_TAU,), {}, "tau or omega_n"),
    ],
)
def test_faulty_columns_are_refused(tmp_path, columns, keys, message):
    with pytest.raises(InputError, match=message):
        problem(as_text(tmp_path, *columns), **keys)


@pytest.mark.parametrize(
    ("g0", "keys", "message"),
    [
        (np.full(9, np.nan), {}, "NaN"),
        (np.zeros((9, 2, 3)), {}, "shape"),
        (np.zeros((9, 65, 65)), {}, "limit of 64"),
        (G_TAU, {"g0_spins": 2}, "holds 1"),
        ({"tau": TAU, "g0": G_TAU[1:]}, {}, "13 points, but G0 has 12"),
        ({"tau": TAU, "g0": G_TAU}, {"g0_axis": "matsubara"}, "has a tau grid"),
        ({"tau": TAU, "g0_up": G_TAU}, {}, "cannot tell"),
    ],
)
def test_faulty_arrays_are_refused(g0, keys, message):
    with pytest.raises(InputError, match=message):
        problem(g0, **keys)
