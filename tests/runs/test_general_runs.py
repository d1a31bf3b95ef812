"""General models through files, scans and plots, and the examples of each."""

from pathlib import Path

import numpy as np
import pytest
from support_runs import assert_same_bits, settings
from support_sampler import CT_INT, assert_exact

import pyctint

EXAMPLES = Path(__file__).parents[2] / "examples" / "interactions"
MODEL = {"kind": "matrix", "hopping": [[0, 1, -0.8], [1, 2, -0.5]], "sites": [0, 1], "beta": 2.0}
MODEL |= {"kanamori": {"U": 0.6, "J": 0.1}, "hopping_flip": [[0, 2, 0.2, 0.1]], "mu": 0.5}
MODEL |= {"phonons": {"omega": 2.0, "coupling": [[0, 0.4]]}}
SOURCE = {
    "model": MODEL,
    "measure": {"maps": True, "two_particle": [1, 2]},
    "run": CT_INT | {"seed": 1},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There are only")
@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.iterdir()))
def test_each_example_runs(name, tmp_path):
    overrides = [*settings(sweeps=128, warmup=32, delta=0.51, tempering="off"), "model.beta=2"]
    result = pyctint.run(EXAMPLES / name, tmp_path / "out.h5", overrides=overrides)
    assert result["sign"].mean > 0.8 and 0.3 < result["density"].mean < 1.7
    assert_same_bits(result, pyctint.load(tmp_path / "out.h5"))
    if "map_positions" in result:
        figure = pyctint.plot(result, kind="map", observable="spin_map_equal_time")
        dots = figure.axes[0].collections[0]
        np.testing.assert_array_equal(dots.get_array(), result["spin_map_equal_time"].mean)


@pytest.mark.slow
def test_a_run_resumes_bit_for_bit_and_merges(tmp_path):
    whole, halves, other = (tmp_path / f"{name}.h5" for name in ("whole", "halves", "other"))
    result = pyctint.run(SOURCE, whole, overrides=settings(sweeps=1024))
    pyctint.run(SOURCE, halves, overrides=settings(sweeps=512))
    pyctint.run(SOURCE, halves, overrides=settings(sweeps=1024), resume=True)
    assert_same_bits(result, pyctint.load(halves))
    pyctint.run(SOURCE, other, overrides=settings(sweeps=1024, seed=2))
    merged = pyctint.merge([whole, other], tmp_path / "both.h5")
    for name in ("g2_iw", "spin_map_static", "sigma_iw_full"):
        assert np.linalg.norm(merged[name].error) < 0.9 * np.linalg.norm(result[name].error)
    assert merged["map_sites"].mean.tolist() == [0, 1, 2]
    with pytest.raises(pyctint.InputError, match=r"measure\.maps: true in .* 1 in the input"):
        pyctint.run(
            SOURCE, whole, overrides=["measure.maps=1", *settings(sweeps=2000)], resume=True
        )
    assert pyctint.plot(merged, kind="map").axes[0].get_xlabel() == "site"


def test_a_scan_through_u_of_0_samples_the_other_interactions():
    model = {"kind": "matrix", "hopping": [[0, 1, -1.0]], "sites": [0, 1], "beta": 2.0}
    model |= {"V": [[0, 1, 0.7]]}
    source = {
        "model": model,
        "scan": {"U": [0.0, 2.0]},
        "run": CT_INT | {"sweeps": 4096, "seed": 1},
    }
    for result in pyctint.scan(source):
        assert_exact(result, model | {"U": result.model["U"]}, within=0.08, names=["energy"])


def test_a_map_needs_maps():
    with pytest.raises(pyctint.InputError, match=r"no maps: run it with measure\.maps"):
        pyctint.plot(pyctint.run_exact({"model": MODEL}), kind="map")
