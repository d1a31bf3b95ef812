"""What the plots show, and which files they may write."""

import csv
import io
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.sparse import diags_array
from scipy.spatial.distance import pdist
from support_sampler import CT_INT

import pyctint
from pyctint import Estimate, InputError, Result, plot
from pyctint.cli import main

# Most tests look at other things than the warnings that their data carry.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LEVEL = {"kind": "anderson", "gamma": 1.0, "U": 4.0, "beta": 4.0}
RIBBON = {"kind": "ribbon", "width": 15, "length": 500, "spin_orbit": 0.25, "flux_distance": 2}


def kondo(coupling, beta, t_k, charge=0.0, **model):
    """A result that lies on the universal curve."""
    chi = beta * pyctint.kondo_curve(1 / (beta * t_k))
    found = {"delta_chi_spin": Estimate(chi, 0.01 * chi), "delta_chi_charge": Estimate(charge, 0.0)}
    return Result(LEVEL | {"U": coupling, "beta": beta} | model, {}, found, [])


SCALES = {6.0: 0.08, 8.0: 0.03}
FAMILY = [kondo(u, beta, t_k) for u, t_k in SCALES.items() for beta in (40.0, 10.0, 20.0)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "scan"
    tables = {
        "model": LEVEL,
        "run": CT_INT | {"seed": 1, "sweeps": 1500},
        "scan": {"beta": [2.0, 4.0]},
    }
    pyctint.scan(tables, path)
    return path


@pytest.fixture(scope="module")
def found(folder):
    return pyctint.spectrum(folder / "beta=4.h5")


def plotted(sources, **options):
    """The first axes, and the CSV as (curve, y_name) -> rows (x, y, error, lower, upper)."""
    text = io.StringIO()
    figure = plot(sources, csv=text, **options)
    curves = {}
    for curve, _, name, *numbers in list(csv.reader(io.StringIO(text.getvalue())))[1:]:
        curves.setdefault((curve, name), []).append([float(x or "nan") for x in numbers])
    return figure.axes[0], {key: np.array(rows) for key, rows in curves.items()}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(container):
    """The rows (x, y, error) of an errorbar plot."""
    line, _, (bars,) = container
    return np.column_stack([line.get_xydata(), np.ptp(bars.get_segments(), axis=1)[:, 1] / 2])


def test_chi_shows_each_model_between_the_curie_lines():
    ax, table = plotted(FAMILY)
    assert legend(ax) == ["$1/T$", "$1/2T$", "$U$ = 6", "$U$ = 8"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    t = np.array([1 / 40, 1 / 20, 1 / 10])
    for container, (u, t_k) in zip(ax.containers, SCALES.items(), strict=True):
        chi = pyctint.kondo_curve(t / t_k) / t
        assert_allclose(drawn(container), np.column_stack([t, chi, chi / 100]))
        assert_allclose(table[f"U={u:g}", "delta_chi_spin"][:, :3], drawn(container))
    for line, moment in zip(ax.lines[-2:], (1, 0.5), strict=True):
        assert_allclose(line.get_xydata().prod(axis=1), moment)
    assert 0.02 < ax.get_xlim()[0] < ax.get_xlim()[1] < 0.12


def test_negative_values_and_unknown_errors_stay_in_view(tmp_path):
    odd = replace(kondo(6.0, 1.0, 1.0), observables={"delta_chi_spin": Estimate(-0.3, np.inf)})
    ax = plot([*FAMILY, odd], tmp_path / "chi.png").axes[0]
    assert ax.get_yscale() == "symlog" and ax.get_ylim()[0] < -0.3


def test_another_observable_has_no_curie_lines(folder):
    ax, table = plotted(folder, observable="double_occupancy", labels=["level"], xlim=(0.1, 1))
    assert legend(ax) == ["level"] and ax.get_xlim() == (0.1, 1) and ax.get_yscale() == "linear"
    expected = pyctint.load(folder / "beta=4.h5")["double_occupancy"]
    assert table["level", "double_occupancy"][0, :3].tolist() == [
        0.25,
        expected.mean,
        expected.error,
    ]


def test_a_scan_is_drawn_against_its_key():
    ax, table = plotted([result for result in FAMILY if result.model["beta"] == 10])
    assert (ax.get_xlabel(), ax.get_xscale(), len(ax.containers)) == ("$U$", "linear", 1)
    assert [rows[:, 0].tolist() for rows in table.values()] == [[6, 8]]
    assert legend(plotted(FAMILY, against="U")[0]) == [rf"$\beta$ = {b}" for b in (40, 10, 20)]
    with pytest.raises(InputError, match="against must be T or one of gamma, U, beta"):
        plot(FAMILY, against="kind")


def test_sigma_shows_each_spin_of_one_result_and_the_average_of_several(folder):
    model = {"kind": "matrix", "hopping": [[0, 1, -1.0]], "sites": [0], "U": 2.0, "beta": 4.0}
    exact = pyctint.run_exact({"model": model | {"field": 0.3}})
    table = plotted(exact, kind="sigma")[1]
    assert_allclose(
        table["site 0 down", "Re sigma_iw"][:, 1], exact["sigma_iw"].mean[1, :, 0, 0].real
    )
    sigma = pyctint.load(folder / "beta=4.h5")["sigma_iw"][0, :, 0, 0].imag
    rows = plotted(folder, kind="sigma")[1]["beta=4", "Im sigma_iw"]
    assert_allclose(rows[:, :3].T, [sigma.omega, sigma.mean, sigma.error], rtol=1e-6)
    with pytest.raises(InputError, match="not g_tau"):
        plot(exact, kind="sigma", observable="g_tau")


def test_the_collapse_lies_on_the_bethe_curve_and_its_inset_holds_the_scales():
    results = [*FAMILY, kondo(6.0, 2.0, 0.08, charge=1.0)]
    with pytest.warns(UserWarning, match="left out beta = 2"):
        ax, table = plotted(results, kind="collapse")
    for name in ("U=6", "U=8", "U=6 (not fitted)", "Bethe ansatz"):
        x, y = table[name, "T*delta_chi_spin"].T[:2]
        assert_allclose(y, pyctint.kondo_curve(x), rtol=1e-4)
    assert [c[0].get_markerfacecolor() == "white" for c in ax.containers] == [False, True, False]
    (inset,) = ax.child_axes
    assert_allclose([drawn(c)[0, :2] for c in inset.containers], list(SCALES.items()), rtol=1e-4)
    assert_allclose(table["U=8", "T_K"][0, :2], [8, 0.03], rtol=1e-4)
    assert plotted(pyctint.collapse(results))[1].keys() == table.keys()


def test_a_lone_curve_has_its_scale_in_the_legend():
    ax, _ = plotted(FAMILY[:3], kind="collapse")
    assert legend(ax)[1].startswith("$T_K$ = 0.0800") and not ax.child_axes


def test_one_result_gives_its_green_function(folder):
    green = pyctint.load(folder / "beta=4.h5")["g_local"]
    ax, _ = plotted(folder / "beta=4.h5")
    expected = np.column_stack([green.tau, -green.mean, green.error])
    assert_allclose(drawn(ax.containers[0]), expected, atol=1e-14)
    ax, table = plotted(folder, kind="green")
    assert legend(ax) == [r"$\beta$ = 2", r"$\beta$ = 4"]
    assert table["beta=4", "-g_local"][-1, 0] == 1


@pytest.mark.parametrize("suffix", ["json", "csv", "txt"])
def test_a_saved_spectrum_plots_like_the_object(suffix, folder, found, tmp_path, monkeypatch):
    monkeypatch.setattr(pyctint, "spectrum", lambda source: found)
    path = tmp_path / f"saved.{suffix}"
    assert main(["spectrum", str(folder / "beta=4.h5"), "-o", str(path)]) == 0
    expected = np.column_stack([found.omega, found.spectrum, found.lower, found.upper])
    for source in (found, path):
        ax, table = plotted(source)
        assert_allclose(next(iter(table.values()))[:, [0, 1, 3, 4]], expected, rtol=1e-8)
        assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
            found.upper.max()
        )
    with pytest.raises(InputError, match="one of the files to plot"):
        plot(path, csv=path)


def test_a_result_is_continued_for_the_spectrum_plot(folder, found):
    ax, _ = plotted(folder / "beta=4.h5", kind="spectrum")
    assert_allclose(ax.lines[0].get_ydata(), found.spectrum)


def test_the_diagnostics_agree_with_the_report(folder):
    result = pyctint.load(folder / "beta=4.h5")
    ax, table = plotted(result, kind="diagnostics")
    assert len(ax.figure.axes) == 5
    order, share = table["histogram", "probability"].T[:2]
    assert share.sum() == pytest.approx(1)
    # The report's order has control variates, so the histogram's own error is the larger.
    error = np.sqrt((order**2 @ share - (order @ share) ** 2) / result.run["sweeps"])
    assert abs(order @ share - result["order"].mean) < 4.5 * error
    sweeps, values = table["chain 0", "delta_chi_spin"].T[:2]
    mean = np.average(values, weights=np.diff(sweeps, prepend=0))
    assert abs(mean - result["delta_chi_spin"].mean) < 0.5 * result["delta_chi_spin"].error
    sizes, ratios = table["delta_chi_spin", "error/reported"].T[:2]
    stored = result._diagnostics["binning"]["delta_chi_spin"]
    assert_allclose([sizes, ratios * result["delta_chi_spin"].error], stored)
    panels = Figure().subplots(3)
    plot(result, kind="diagnostics", observable="order", ax=panels)
    assert [a.get_ylabel() for a in panels] == ["order", "probability", "error / reported error"]


@pytest.mark.parametrize("length", [500, "inf"])
def test_a_long_ribbon_is_shown_around_its_flux(length):
    ax, table = plotted(pyctint.geometry(RIBBON | {"length": length}))
    flux, corners, sites = (table[key, "y"][:, :2] for key in ("flux", "interacting site", "site"))
    assert_allclose(np.linalg.norm(corners - flux, axis=1), np.full(6, 3**-0.5))
    assert 50 < len(sites) < 400 and np.mean(ax.get_xlim()) == pytest.approx(flux[0, 0], abs=0.5)
    assert ax.get_ylim()[0] < table["string 0", "y"][-1, 1] < sites[:, 1].min() == 0


def test_sites_on_both_sides_of_an_infinite_ribbons_origin_stay_together():
    model = {"kind": "ribbon", "width": 3, "length": "inf", "spin_orbit": 0.2, "sites": [-6, 0]}
    _, table = plotted(pyctint.geometry(model))
    assert_allclose(table["interacting site", "y"][:, :2], [[-1, 0], [0, 0]])


@pytest.mark.parametrize("size", [1, 2, 7, 100_000])
def test_a_matrix_is_drawn_as_a_graph(size):
    chain = diags_array([np.ones(size - 1)] * 2, offsets=[-1, 1]) if size > 1 else np.eye(1)
    _, table = plotted(pyctint.geometry({"kind": "matrix", "hopping": chain, "sites": [size // 2]}))
    points = table["site", "y"][:, :2]
    assert len(points) == min(size, 11)
    assert_allclose(pdist(points), pdist(np.arange(len(points))[:, None]), atol=0.01)
    assert_allclose(table["interacting site", "y"][0, :2], points[len(points) // 2])


def test_calls_compose_on_the_users_axes():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot(FAMILY[:3], ax=left, labels=["weak"]) is figure
    plot(FAMILY[3:], ax=left, labels=["strong"])
    assert legend(left) == ["$1/T$", "$1/2T$", "weak", "strong"]
    assert len({container[0].get_color() for container in left.containers}) == 2
    assert figure.axes == [left, right] and not right.has_data()


def test_results_of_one_model_are_told_apart_by_name(folder, tmp_path):
    names = ["_a$.h5", "b.h5"]
    for name in names:
        (tmp_path / name).write_bytes((folder / "beta=4.h5").read_bytes())
    ax = plot(tmp_path, tmp_path / "g.png", kind="green").axes[0]
    assert legend(ax) == [r" _a\$.h5", "b.h5"]


@pytest.mark.slow
def test_saving_is_repeatable_and_leaves_no_state(tmp_path):
    before = {key: matplotlib.rcParams[key] for key in ("pdf.fonttype", "svg.hashsalt")}
    path = tmp_path / "chi.pdf"
    plot(FAMILY, path, csv=tmp_path / "chi.csv")
    first = path.read_bytes()
    plot(FAMILY, path, csv=tmp_path / "chi.csv")
    assert path.read_bytes() == first and first.startswith(b"%PDF") and b"Type3" not in first
    assert before == {key: matplotlib.rcParams[key] for key in before}
    assert sorted(p.name for p in tmp_path.iterdir()) == ["chi.csv", "chi.pdf"]


@pytest.mark.slow
def test_the_command_needs_neither_a_display_nor_pyplot(folder, tmp_path):
    code = (
        "import sys; from pyctint.cli import main; "
        "sys.exit(main(sys.argv[1:]) or 'matplotlib.pyplot' in sys.modules)"
    )
    arguments = ["plot", folder, "-o", tmp_path / "chi.png", "--csv"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("curve,x_name,y_name,x,y,error,lower,upper\n")
    assert imread(tmp_path / "chi.png").shape[:2] == (810, 1020)


def test_an_unreadable_file_in_a_folder_is_named(folder, tmp_path, capsys):
    (tmp_path / "good.h5").write_bytes((folder / "beta=4.h5").read_bytes())
    (tmp_path / "bad.h5").write_text("?")
    assert main(["plot", str(tmp_path), "--csv"]) == 0
    assert "pyctint: warning: left out: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.h5", "give -o"),
        ("a.h5 -o b.h5", "must end in"),
        ("a.h5 -o result.pdf", "is an HDF5 file"),
        ("--csv b.h5 a.h5 -o f.pdf", "is an HDF5 file"),
        ("a.h5 --csv g.txt", "is not a plot's CSV"),
        ("a.h5 -o f.pdf --csv f.pdf", "are both"),
        ("a.h5 -o missing/f.pdf", "cannot write"),
        ("missing.h5 -o f.pdf", "cannot read"),
        ("g.txt -o f.pdf", "pyctint spectrum -o"),
        ("level.toml -o f.pdf", "has no lattice"),
        ("level.toml a.h5 -o f.pdf", "shows one source"),
        ("level.toml --kind chi -o f.pdf", "cannot show an input"),
        ("a.h5 b.h5 --kind diagnostics -o f.pdf", "shows one source"),
        ("a.h5 --kind diagnostics --observable sing -o f.pdf", "no bins of sing"),
        ("a.h5 --kind diagnostics --xlim 0 1 -o f.pdf", "do not apply"),
        ("a.h5 --kind collapse -o f.pdf", "no curve has a Kondo temperature"),
        ("a.h5 --observable sign -o f.pdf", "does not apply to the green plot"),
        ("a.h5 b.h5 --observable g_local -o f.pdf", "is an array"),
        ("a.h5 b.h5 --observable chi -o f.pdf", "there are: "),
        ("a.h5 --label x --label y -o f.pdf", "2 labels are given for 1"),
        (r"a.h5 --label $\bta$ -o f.pdf", "cannot typeset"),
        ("a.h5 b.h5 --xlim 0 1 -o f.pdf", "must be positive"),
        ("a.h5 --ylim 1 nan -o f.pdf", "two finite numbers"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(
    line, message, folder, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for name in ("a.h5", "b.h5", "result.pdf"):
        (tmp_path / name).write_bytes((folder / "beta=2.h5").read_bytes())
    (tmp_path / "g.txt").write_text("0 -0.5\n1 -0.5\n")
    (tmp_path / "level.toml").write_text('[model]\nkind="anderson"\ngamma=1\nU=1\nbeta=1\n')
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["plot", *line.split()]) == 2
    assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_bad_arguments_in_python():
    exact = pyctint.run_exact({"model": LEVEL | {"U": 0.0}})
    for sources, options, message in [
        ([], {}, "nothing to plot"),
        ({"model": LEVEL}, {}, "not dict"),
        (exact, {"kind": "Green"}, "kind must be"),
        (exact, {"kind": "diagnostics"}, "has no bins"),
        (exact, {"csv": True}, "csv must be"),
        (exact, {"ax": Figure()}, "ax must be"),
        (exact, {"ax": Figure().subplots(2)}, "takes one Axes"),
    ]:
        with pytest.raises(InputError, match=message):
            plot(sources, **options)
