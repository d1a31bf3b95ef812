"""Dynamical mean-field theory of the paramagnetic Hubbard model on the Bethe lattice.

Run it as ``python examples/dmft.py``, or with one chain a rank under ``mpiexec``.
"""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

import pyctint


def dmft(
    U: float,
    mu: float,
    beta: float,
    *,
    t: float = 0.5,
    iterations: int = 8,
    sweeps: int = 4000,
    mixing: float = 0.8,
    comm: Any = None,
) -> Iterator[pyctint.Result]:
    """Yield the impurity's result after each iteration.

    The interaction is U n_up n_down, as usual in DMFT, so half filling is at ``mu = U / 2``. The
    free density of states is a semicircle from -2t to 2t. ``mixing`` is the share of the new G.
    Under MPI, all ranks of ``comm`` call this together, and all get the same results.
    """
    omega = (2 * np.arange(200) + 1) * np.pi / beta
    # pyctint's interaction is U (n_up - 1/2)(n_down - 1/2), which holds U/2 of the potential.
    # So its G0 has mu - U/2 in place of mu, and the usual self-energy is its sigma_iw + U/2.
    z = 1j * omega + mu - U / 2
    green = 2 / (z + np.sqrt(z - 2 * t) * np.sqrt(z + 2 * t))
    result = None
    for iteration in range(iterations):
        g0 = {"omega": omega, "g0": 1 / (z - t**2 * green)}
        tables = {
            "model": {"kind": "weiss", "g0": g0, "U": U, "beta": beta},
            "run": {"sweeps": sweeps, "seed": iteration},
            "measure": {"frequencies": len(omega), "local": False},
        }
        result = pyctint.run(tables, start=result, comm=comm, progress=False)
        # Ctrl-C or SIGUSR1 ends only the sampling, and must end this loop too.
        if result.run["stopped_by"] != "sweeps":
            return
        yield result
        green += mixing * (result["g_iw"].mean[:, :, 0, 0].mean(axis=0) - green)


def main() -> None:
    rank = int(os.environ.get("PMI_RANK") or os.environ.get("PMIX_RANK") or 0)
    for iteration, result in enumerate(dmft(U=2.0, mu=1.0, beta=10.0)):
        sigma = result["sigma_iw"]
        weight = 1 / (1 - sigma.mean[:, 0, 0, 0].imag.mean() / np.pi * result.model["beta"])
        if rank == 0:
            print(f"{iteration}: double occupancy {result['double_occupancy']}, Z = {weight:.3f}")
            for warning in result.warnings:
                print(f"   warning: {warning}")


if __name__ == "__main__":
    main()
