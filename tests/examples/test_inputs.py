"""The examples of a crystal and of a hybridisation, briefly."""

from pathlib import Path

import numpy as np
import pytest

import pyctint

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_the_defect_binds_electrons_and_has_a_moment():
    overrides = {"model.size": [12, 12, 12], "model.beta": 8.0, "run.sweeps": 1500, "run.seed": 1}
    result = pyctint.run(EXAMPLES / "crystal" / "defect.toml", overrides=overrides)
    assert result["sign"].mean > 0.8 and 0.4 < result["density"].mean < 1
    assert result["delta_chi_spin"].mean > 4 * result["delta_chi_spin"].error


@pytest.mark.slow
def test_the_hybridisation_gives_a_self_energy_with_its_sum_rule():
    result = pyctint.run(
        EXAMPLES / "hybridisation.toml", overrides={"run.sweeps": 4000, "run.seed": 1}
    )
    found, n = pyctint.spectrum(result, of="sigma"), result["density"].mean / 2
    assert np.trapezoid(found.spectrum, found.omega) == pytest.approx(4 * n * (1 - n), rel=0.02)
    assert (found.real[0] + found.real[-1]) / 2 == pytest.approx(2 * n, abs=0.1)
