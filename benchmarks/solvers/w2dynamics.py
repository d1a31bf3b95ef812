"""The files of w2dynamics's program ``cthyb``, which solves one impurity."""

import re
from pathlib import Path

import h5py
import numpy as np

from benchmarks.solvers.cases import Case, hybridisation, hybridisation_in_time
from pyctint._types import Array

# It needs some frequencies, though its G is read in imaginary time.
_FREQUENCIES = 20


def write_input(folder: Path, case: Case, runs: int, cycles: int, reach: float) -> None:
    """Each of its statistic steps starts from nothing, and so is an independent run.

    ``reach`` is the longest time between two operators that it inserts. With -1 it finds that.
    """
    effort = case.peers["w2dynamics"]
    tau, flavours = case.tau, 2 * case.orbitals
    omega = (2 * np.arange(_FREQUENCIES) + 1) * np.pi / case.beta
    # Its bath is the propagator of a hole.
    hole = hybridisation(omega).conj()
    np.savetxt(folder / "deltaiw", np.transpose([omega, *[hole.real, hole.imag] * flavours]))
    in_time = -hybridisation_in_time(tau)[::-1]
    np.savetxt(folder / "deltatau", np.transpose([tau, *[in_time] * flavours]))
    if case.orbitals == 5:
        f2 = 14 * case.hund / 1.625
        atom = {"Hamiltonian": "Coulomb", "F0": case.u, "F2": f2, "F4": 0.625 * f2}
    else:
        atom = {"Hamiltonian": "Kanamori", "Udd": case.u, "Jdd": case.hund}
        atom["Vdd"] = case.u - 2 * case.hund
    tables = {
        "[General]": {
            "DOS": "readDelta",
            "beta": case.beta,
            "mu": -case.levels[0],
            "NAt": 1,
            "DMFTsteps": 0,
            "StatisticSteps": runs,
            "FTType": "plain",
            "magnetism": "ferro",
            "WriteOnlyQuant": "gtau, occ, sign, time-simulation",
        },
        "[Atoms]\n[[1]]": atom | {"Nd": case.orbitals},
        "[QMC]": {
            "Nwarmups": effort.warmup,
            "Nmeas": cycles,
            "NCorr": effort.cycle,
            "Niw": _FREQUENCIES,
            "Ntau": len(tau) - 1,
            "Nftau": len(tau),
            "NLegMax": 1,
            "NLegOrder": 1,
            "TaudiffMax": reach,
        },
    }
    lines = [
        line
        for title, table in tables.items()
        for line in (title, *(f"{key} = {value}" for key, value in table.items()))
    ]
    (folder / "Parameters.in").write_text("\n".join(lines) + "\n")


def on_grid(bins: Array) -> Array:
    """Its bins lie between the points of `Case.tau`. Each goes by halves to the two beside it."""
    padded = np.concatenate([bins[..., :1], bins, bins[..., -1:]], axis=-1)
    return (padded[..., 1:] + padded[..., :-1]) / 2


def read_output(folder: Path) -> dict[str, Array]:
    """With a row for each run. The CPU seconds are those after the warm-up."""
    (path,) = folder.glob("*.hdf5")
    with h5py.File(path) as file:
        steps = [name for name in file if name.startswith("stat-") and name != "stat-last"]
        green, pairs, sign, seconds = (
            np.array([file[f"{step}/ineq-001/{name}/value"][()] for step in steps])
            for name in ("gtau", "occ", "sign", "time-simulation")
        )
    return {
        "green": -on_grid(green.reshape(len(steps), -1, green.shape[-1])),
        "electrons": np.einsum("rasas->r", pairs),
        "sign": np.abs(sign),
        "seconds": seconds,
        "reach": np.array(
            re.findall(r"t_max = +([\d.]+)", (folder / "printed.txt").read_text()), float
        ),
    }
