"""DCore's impurity solver: on files as DCore writes them, and under DCore where it is installed."""

import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.special import eval_legendre

import pyctint
from pyctint.cli import main
from pyctint.triqs._dcore import dcore_step

BETA, U, HOP = 5.0, 1.5, 0.6
# On 2 orbital + spin. The spins mix, so that a transposed matrix shows.
LEVEL = np.array([[-0.9, 0.1 + 0.3j], [0.1 - 0.3j, -0.4]])


def write_step(folder, more=""):
    def table(name, values):
        rows = (
            " ".join(map(str, [*index, value.real, value.imag]))
            for index, value in np.ndenumerate(values + 0j)
        )
        (folder / name).write_text("\n".join(rows) + "\n")

    folder.mkdir()
    table("hopping.txt", LEVEL)
    table("delta.txt", np.full((401, 1, 1), -(HOP**2) / 2) * np.eye(2))
    (folder / "Uijkl.txt").write_text(f"2\n0 0 1 1 0 {U} 0\n1 1 0 0 1 {U} 0\n")
    (folder / "input.ini").write_text(
        f"SEED  =  0\nmodel.sites  =  1\nmodel.spins  =  2\nmodel.beta  =  {BETA}\n"
        "model.hopping_matrix_input_file  =  ./hopping.txt\nmodel.n_tau_hyb  =  400\n"
        "model.coulomb_tensor_input_file  =  ./Uijkl.txt\nmodel.delta_input_file  =  ./delta.txt\n"
        f"measurement.G1.n_matsubara  =  100\ntimelimit  =  100\nsweeps  =  2000\n{more}"
    )
    return folder / "input.ini"


def star(level, **keys):
    h = np.array([[level, HOP], [HOP, 0]])
    model = {"kind": "matrix", "hopping": h, "sites": [0], "U": U, "beta": BETA}
    return model | {"convention": "plain"} | keys


def test_a_step_gives_the_exact_green_function_and_starts_the_next(tmp_path, capsys):
    first, second = (write_step(tmp_path / f"imp_shell0_ite{k}", "verbose = 1") for k in (1, 2))
    assert main(["dcore", str(first)]) == 0
    assert "no effect in pyctint: verbose" in capsys.readouterr().out
    assert dcore_step(second).run["warm_start"]
    with h5py.File(second.with_suffix(".out.h5")) as file:
        coefficients = file["G1_LEGENDRE"][()] @ [1, 1j]
    x, weights = np.polynomial.legendre.leggauss(60)
    order = np.arange(coefficients.shape[-1])[:, None]
    green = coefficients @ (np.sqrt(2 * order + 1) * eval_legendre(order, x))
    green = green @ (weights * np.exp(0.5j * np.pi * (x + 1))) / 2
    down, flip = star(LEVEL[1, 1].real)["hopping"], np.diag([LEVEL[0, 1], 0])
    model = star(LEVEL[0, 0].real, hopping_down=down, hopping_flip=flip)
    assert abs(green - pyctint.run_exact({"model": model})["g_iw_full"].mean[0]).max() < 0.015


def test_what_dcore_did_not_write_or_pyctint_cannot_give_is_named(tmp_path):
    with pytest.raises(pyctint.InputError, match="cannot deliver the sparse G2"):
        dcore_step(write_step(tmp_path / "a", "measurement.G2.matsubara.on = 1"))
    with pytest.raises(pyctint.InputError, match="has 1604 rows for 8"):
        dcore_step(write_step(tmp_path / "b", "model.n_tau_hyb = 1"))


INPUT = f"""
[model]
lattice = chain
seedname = dimer
t = {HOP / 2}
norb = 1
kanamori = [({U}, 0, 0)]
nk = 2
[mpi]
command = env
[system]
beta = {BETA}
n_iw = 200
mu = 0.0
fix_mu = True
[impurity_solver]
name = ALPS/cthyb
exec_path{{str}} = $SOLVER
timelimit{{int}} = 100
sweeps{{int}} = 3000
[control]
max_step = 1
sigma_mix = 1.0
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("dcore"), reason="DCore is not installed")
def test_a_step_of_dcore(tmp_path):
    """Two momenta make a bath of one level."""
    (tmp_path / "dimer.ini").write_text(INPUT)
    (solver := tmp_path / "solver").write_text(f'#!/bin/sh\n"{sys.executable}" -m pyctint dcore $1')
    solver.chmod(0o755)
    for command in (["dcore_pre", "dimer.ini"], ["dcore", "dimer.ini", "--np", "1"]):
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"SOLVER": str(solver)}, check=True)
    with h5py.File(tmp_path / "dimer.out.h5") as file:
        sigma = (file["dmft_out/Sigma_iw/ite1/sh0/up/data"][200:, 0, 0] @ [1, 1j])[:64]
    exact = pyctint.run_exact({"model": star(0.0)})["sigma_iw"].mean[0, :, 0, 0]
    assert abs(sigma - exact).max() < 0.03
    assert sigma[-1].imag == pytest.approx(exact[-1].imag, rel=0.1)
