"""G0 in HDF5: TRIQS's blocks and meshes, links, locks and other writers' habits."""

import h5py
import numpy as np
import pytest
from support_readers import BETA, OMEGA, TAU, assert_doubt, assert_g0, free_green, weiss

from pyctint import InputError
from pyctint.input.readers import open_hdf5

BOTH_SIGNS = np.r_[-OMEGA[::-1], OMEGA]
WAVES = free_green(BOTH_SIGNS, True, spins=2, sites=2, real=False)
G_TAU = free_green(TAU, False, spins=2).real


@pytest.fixture
def path(tmp_path):
    return tmp_path / "archive.h5"


def triqs(path, blocks, mesh="ImFreq", name="G0", **fields):
    """A BlockGf, laid out as by TRIQS 3.3."""
    fields = {"beta": BETA, "statistic": "F", "positive_freq_only": 0, **fields}
    with h5py.File(path, "a") as file:
        group = file.create_group(name)
        group.attrs["Format"] = "BlockGf"
        for k, (block, values) in enumerate(blocks.items()):
            group[f"block_names/{k}"] = block
            group[f"{block}/data"] = np.stack([values.real, values.imag], axis=-1)
            group[f"{block}/data"].attrs["__complex__"] = "1"
            group.update({f"{block}/mesh/{key}": value for key, value in fields.items()})
            group[block].attrs["Format"] = "Gf"
            group[f"{block}/mesh"].attrs["Format"] = f"Mesh{mesh}"
    return path


@pytest.mark.parametrize(
    "names",
    [
        ("up_0", "up_1", "down_0", "down_1"),
        ("up-z", "up-x", "dn-z", "dn-x"),
        ("t2g_up", "eg_up", "t2g_dn", "eg_dn"),
    ],
)
def test_blocks_are_uncoupled_sites_in_their_own_order(path, names):
    single = free_green(BOTH_SIGNS, True, spins=2, seed=1)
    blocks = dict(zip(names, (WAVES[0], single[0], WAVES[1], single[1]), strict=True))
    expected = np.zeros((2, 9, 3, 3), complex)
    expected[..., :2, :2], expected[..., 2:, 2:] = WAVES[:, 9:], single[:, 9:]
    assert_g0(weiss(triqs(path, blocks)), OMEGA, expected)


def test_named_arrays_are_blocks_too():
    up, down = G_TAU[:, :, 0, 0]
    problem = weiss({"t": TAU, "g0_up_10": down, "g0_up_9": up, "g0_dn_10": up, "g0_dn_9": down})
    assert_g0(problem, TAU, G_TAU * np.diag([1, 0]) + G_TAU[::-1] * np.diag([0, 1]))


def test_blocks_without_spins_need_a_word(path):
    triqs(path, {"b": G_TAU[0], "a": G_TAU[1]}, "ImTime")
    with pytest.raises(InputError, match="spins of the blocks 'G0/b', 'G0/a'"):
        weiss(path)
    assert_g0(weiss(path, g0_spins=2), TAU, G_TAU)
    sites = G_TAU[:1] * np.diag([1, 0]) + G_TAU[1:] * np.diag([0, 1])
    assert_g0(weiss(path, g0_spins=1), TAU, sites)


def test_one_block_may_hold_both_spins(path):
    triqs(path, {"ud": WAVES[0]})
    assert_g0(weiss(path), OMEGA, WAVES[:1, 9:], doubt="may hold the two spins")
    assert_g0(weiss(path, g0_spins=1), OMEGA, WAVES[:1, 9:])


@pytest.mark.parametrize("mesh", ["DLR", "DLRImTime", "DLRImFreq"])
def test_dlr_meshes(path, mesh):
    poles, weights = np.array([-2.0, -0.4, 0.3, 1.5]), np.array([0.1, 0.4, 0.3, 0.2])
    times, numbers = np.array([0.01, 0.3, -0.3, -0.01]), np.array([-3, -1, 0, 2])

    def in_frequency(omega):
        return (weights / (1j * omega[:, None] - poles)).sum(axis=1)

    values = {
        "DLR": weights,
        "DLRImTime": -np.exp(-np.outer(times % 1 * BETA, poles))
        / (1 + np.exp(-BETA * poles))
        @ weights,
        "DLRImFreq": in_frequency((2 * numbers + 1) * np.pi / BETA),
    }[mesh]
    nodes = {"dlr_freq": BETA * poles, "dlr_it/it": times, "dlr_if/if": numbers}
    problem = weiss(triqs(path, {"up": values, "dn": values}, mesh, **nodes))
    points = problem.host.points
    np.testing.assert_allclose(points[:9], OMEGA)
    assert_g0(problem, points, in_frequency(points).reshape(1, -1, 1, 1), atol=1e-13)


def test_only_positive_frequencies(path):
    triqs(path, {"up": WAVES[0, 9:], "dn": WAVES[1, 9:]}, positive_freq_only=1)
    assert_g0(weiss(path), OMEGA, WAVES[:, 9:])


@pytest.mark.parametrize(
    ("blocks", "options", "message"),
    [
        (("up", "dn"), {"mesh": "Legendre"}, "kind Legendre"),
        (("up", "dn"), {"mesh": "ReFreq"}, "kind ReFreq"),
        (("up", "dn"), {"statistic": "B"}, "bosonic"),
        (("up", "dn"), {"beta": 8.0}, "is for beta = 8"),
        (("up_0", "dn_0", "up_1"), {}, "'G0/up_1' are not the same for the two spins"),
        (("up", "dn", "extra"), {}, "'G0/extra'"),
    ],
)
def test_unfit_archives_are_refused(path, blocks, options, message):
    with pytest.raises(InputError, match=message):
        weiss(triqs(path, dict.fromkeys(blocks, WAVES[0]), **options))


def test_g_is_not_taken_for_g0_in_silence(path):
    triqs(path, {"up": WAVES[1], "dn": WAVES[0]}, name="G_iw")
    assert_g0(weiss(path), OMEGA, WAVES[::-1, 9:], doubt="'G_iw' suggests the interacting G")
    triqs(path, {"up": WAVES[0], "dn": WAVES[1]}, name="G0_iw")
    problem = weiss(path)
    assert_g0(problem, OMEGA, WAVES[:, 9:])
    assert "'G_iw/dn', 'G_iw/up' not used" in problem.notes.lines[0]
    assert_doubt(weiss(path, g0_dataset="G_iw").notes.doubts, "interacting G")


def test_a_g0_from_triqs_is_for_another_interaction(path):
    triqs(path, {"up": WAVES[0], "dn": WAVES[1]}, name="DMFT_results/last_iter/G0_freq_0")
    assert_doubt(weiss(path, convention=None).notes.doubts, "U/2")
    assert not weiss(path, convention="plain").notes.doubts
    assert_doubt(weiss(path, U=0, convention=None).notes.doubts, None)


def test_a_result_file_is_no_g0(request):
    with pytest.raises(InputError, match="result file, which holds the interacting G"):
        weiss(request.config.rootpath / "tests/data/format-2.h5")


def test_links_are_followed(path, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = G_TAU
    with h5py.File(path, "w") as file:
        file["last/g0"] = h5py.ExternalLink("other.h5", "/x")
        file["g0"] = h5py.SoftLink("/last/g0")
        file["last/circle"] = h5py.SoftLink("/")
    assert_g0(weiss(path), TAU, G_TAU)
    (tmp_path / "other.h5").unlink()
    with pytest.raises(InputError, match="'g0' is a link to /last/g0, which is missing"):
        weiss(path)


def test_matlab_has_a_user_block_and_reversed_axes(path):
    values = WAVES[0, 9:].T
    with h5py.File(path, "w", userblock_size=512) as file:
        file["G0"] = np.rec.fromarrays([values.real, values.imag], names="real,imag")
        file["wn"] = OMEGA[None]
        for dataset in file.values():
            dataset.attrs["MATLAB_class"] = "double"
    assert_g0(weiss(path), OMEGA, WAVES[:1, 9:])


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_this_process_has_open(path, mode):
    with h5py.File(path, "w") as file:
        file["g0"] = G_TAU
    with h5py.File(path, mode) as file:
        assert_g0(weiss(path), TAU, G_TAU)
        assert file["g0"].shape == G_TAU.shape


def test_a_file_that_its_writer_has_not_closed(path, tmp_path):
    with h5py.File(path, "w", libver="latest") as file:
        file["g0"] = G_TAU
        file.flush()
        (tmp_path / "copy.h5").write_bytes(path.read_bytes())
    with pytest.raises(InputError, match="open for writing"):
        open_hdf5(tmp_path / "copy.h5")


def test_beta_and_the_grid_are_not_passed_over(path):
    with h5py.File(path, "w") as file:
        file.update({"bath/g0": G_TAU, "parameters/BETA": 8.0})
    assert_doubt(weiss(path).notes.doubts, "'parameters/BETA' is 8")
    with h5py.File(path, "a") as file:
        file["bath/g0"].attrs["beta"] = 9.0
    with pytest.raises(InputError, match="is for beta = 9"):
        weiss(path)
    assert_doubt(weiss({"g0": G_TAU, "zeit": TAU}).notes.doubts, "'zeit' is not used")
    assert_g0(weiss({"g0": G_TAU, "t": np.ones(13), "n": np.full(13, 0.5)}), TAU, G_TAU)
    assert_g0(weiss({"g0": G_TAU, "tau_over_beta": TAU / BETA}), TAU, G_TAU)


def test_columns_in_a_complex_array():
    g = free_green(OMEGA, True)
    assert_g0(weiss(np.column_stack([OMEGA, g.ravel()])), OMEGA, g)
