"""Redo the nine figures of Weber, Hohenadler and Assaad, arXiv:1403.6372, and test its claims."""

import math
from pathlib import Path

import _claims_free as free
import _claims_sampled as sampled
import _figures_free
import _figures_sampled
from _drawing import save
from _launch import all_warnings, obtain, parse_options, select, step
from _levels import decay_across_chains, fluxon_decay, splittings
from _peaks import mimic, peaks
from _series import Results, coldest_moments
from _verdicts import Claim, claims_table, markdown, publish
from threadpoolctl import threadpool_limits

import pyctint

INPUTS = ["fig4", "fig5", "fig6a", "fig6b", "fig7a", "fig7b", "fig8", "fig9"]
# Claims about T -> 0 are tested on the infinite ribbon.
INPUTS += ["odd-rows", "limit-edge", "limit-bulk"]
# Figures 2 and 3 need only one-particle levels, so they have no input file.
EDGE_COUPLINGS = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
EDGE_WIDTHS = range(2, 21)
TORUS_SIZE = 50
TORUS_COUPLINGS = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
FIGURE_7_COUPLINGS = [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
REGIMES = {10: ("One peak", 1), 40: ("Two Hubbard peaks", 2), 100: ("A Kondo resonance", 3)}
CONTROLS = 10

Study = dict[str, list[pyctint.Result]]


def levels(store: Path, figures: Path) -> tuple[list[Claim], str]:
    """Figures 1 to 3, and a table of the fluxons' inverse decay lengths."""
    tori = {coupling: splittings(TORUS_SIZE, coupling, store) for coupling in TORUS_COUPLINGS}
    save(_figures_free.lattices(), figures / "fig1.png")
    save(_figures_free.edge_gaps(EDGE_COUPLINGS, EDGE_WIDTHS), figures / "fig2.png")
    save(_figures_free.fluxon_splittings(tori), figures / "fig3.png")
    bound = {coupling: fluxon_decay(rows) for coupling, rows in tori.items()}
    typical = {coupling: fluxon_decay(rows, bound=False) for coupling, rows in tori.items()}
    decays = {
        "1/ξ_π of the upper bound": bound.values(),
        "1/ξ_π of all separations": typical.values(),
        "Exact, across the chains": map(decay_across_chains, tori),
    }
    rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in decays.items()]
    claims = [
        free.no_gap_at_odd_width(EDGE_COUPLINGS, EDGE_WIDTHS),
        free.edge_decay_formula(EDGE_COUPLINGS),
        free.most_localised("by the upper bound", bound),
        free.most_localised("by all separations", typical),
    ]
    return claims, markdown([["λ", *map(str, tori)], *rows])


def hybridisation(study: Study, figures: Path) -> list[Claim]:
    """Figures 4 and 5."""
    save(_figures_free.distances(study["fig4"]), figures / "fig4.png")
    save(_figures_free.couplings_near_edge(study["fig5"]), figures / "fig5.png")
    moments = coldest_moments(select(study["fig5"], flux_distance=2), "spin_orbit")
    return [
        free.edge_susceptibility(study["fig4"]),
        free.odd_rows_are_free(study["odd-rows"]),
        free.curie_law("Curie law 1/2T at d = 1, for every λ", study["limit-edge"], 0.5),
        free.monotonic("Hybridisation at d = 2 grows with λ", moments, "λ", rises=False),
    ]


def local_moment(study: Study, figures: Path, warnings: list[str]) -> list[Claim]:
    """Figure 6."""
    spectra = {r.model["U"]: pyctint.spectrum(r) for r in study["fig6b"] if r.model["U"]}
    warnings += [f"spectrum, U={u:g}: {text}" for u in spectra for text in spectra[u].warnings]
    save(_figures_sampled.local_moments(study["fig6a"], spectra), figures / "fig6.png")
    level, *moments = study["limit-bulk"]
    gamma = free.hexagon_weight(select(study["fig6b"], U=0)[0])
    upper = {u: max(peaks(s.omega, s.spectrum), default=math.nan) for u, s in spectra.items()}
    return [
        free.curie_law("Curie law 1/2T at d = 7, U = 0", [level], 0.5),
        free.curie_law("Curie law 1/T at d = 7, for every U > 0", moments, 1),
        free.weight_on_hexagon(gamma),
        *sampled.hubbard_peaks(upper, gamma),
    ]


def screening(study: Study, figures: Path, warnings: list[str]) -> list[Claim]:
    """Figures 7 and 8."""
    shown = [r for r in study["fig7a"] if r.model["spin_orbit"] in FIGURE_7_COUPLINGS]
    save(_figures_sampled.screening(shown, study["fig7b"]), figures / "fig7.png")
    decade = [r for r in study["fig7a"] if r.model["spin_orbit"] >= 0.25 and r.model["beta"] >= 10]
    found = pyctint.collapse(decade + study["fig8"])
    # The decade reaches into the charge fluctuations on purpose, and figure 8 marks those points.
    warnings += [f"collapse, {text}" for text in found.warnings if "charge fluctuates" not in text]
    save(_figures_sampled.data_collapse(found), figures / "fig8.png")
    by_coupling = coldest_moments(study["fig7a"], "spin_orbit")
    by_strength = coldest_moments(study["fig7b"], "U")
    return [
        free.monotonic("Screening grows with λ", by_coupling, "λ", rises=False),
        free.monotonic("U restores the moment", by_strength, "U", rises=True),
        sampled.collapses("The data collapse, where charge is frozen", found),
        sampled.collapses("The data collapse, from T = 0.01 to 0.1", found, warmest=0.1),
    ]


def resonance(results: Results, figures: Path, warnings: list[str]) -> tuple[list[Claim], str]:
    """Figure 9, and a table of how far its peaks can be believed."""
    by_beta = {result.model["beta"]: result for result in results}
    spectra = {beta: pyctint.spectrum(result) for beta, result in by_beta.items()}
    second = {beta: pyctint.spectrum(r, method="stochastic") for beta, r in by_beta.items()}
    save(_figures_sampled.regimes(spectra, second), figures / "fig9.png")
    claims = []
    rows = [["β", "Peaks", "Without blur", "Stochastic", "Control: the spectrum of β = 40"]]
    for beta, (name, count) in REGIMES.items():
        result, found = by_beta[beta], spectra[beta]
        warnings += [f"spectrum, beta={beta}: {text}" for text in found.warnings]
        maxima = peaks(found.omega, found.spectrum)
        claims.append(sampled.peak_pattern(f"{name} at β = {beta}", maxima, 1 / beta, count))
        methods = [found, pyctint.spectrum(result, blur=0), second[beta]]
        controls = [pyctint.spectrum(mimic(spectra[40], result, seed)) for seed in range(CONTROLS)]
        counts = [len(peaks(control.omega, control.spectrum)) for control in controls]
        tally = ", ".join(f"{n} in {counts.count(n)} of {CONTROLS}" for n in sorted(set(counts)))
        rows.append([str(beta), *(str(len(peaks(s.omega, s.spectrum))) for s in methods), tally])
    return claims, markdown(rows)


def main() -> None:
    options = parse_options(__doc__, "results/paper")
    with step("everything"), threadpool_limits(1):
        study = {name: obtain(name, options, together=name == "fig9") for name in INPUTS}
        warnings: list[str] = []
        with step("figures and claims"):
            claims, decays = levels(options.results / "fig3", options.figures)
            claims += hybridisation(study, options.figures)
            claims += local_moment(study, options.figures, warnings)
            claims += screening(study, options.figures, warnings)
            regimes, checks = resonance(study["fig9"], options.figures, warnings)
        tables = [claims_table(claims + regimes), decays, checks]
        publish(tables, all_warnings(study, warnings), options.results / "claims.md")


if __name__ == "__main__":
    main()
