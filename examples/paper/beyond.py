"""Answer the questions that the paper leaves open: six figures, and the claims of each."""

import _beyond_cloud
import _beyond_dislocation
import _beyond_rashba
import _beyond_screening
import _beyond_sites
import _beyond_width
from _drawing import save
from _launch import all_warnings, obtain, obtain_quickly, parse_options, step
from _series import Study
from _verdicts import Claim, claims_table, publish

QUESTIONS = {
    "cloud": _beyond_cloud,
    "width": _beyond_width,
    "rashba": _beyond_rashba,
    "dislocation": _beyond_dislocation,
    "sites": _beyond_sites,
    "screening": _beyond_screening,
}


def main() -> None:
    options = parse_options(__doc__, "results/beyond", quick=True)
    parts, warnings = [], []
    everything: Study = {}
    with step("everything"):
        for title, question in QUESTIONS.items():
            study = {
                name: obtain_quickly(f"beyond/{name}", options)
                if options.quick
                else obtain(f"beyond/{name}", options, together=name in question.TOGETHER)
                for name in question.INPUTS
            }
            with step(title):
                answer = question.answer(study)
                save(answer.figure, options.figures / f"beyond-{title}.png")
            parts += [f"## {title}", claims_table(answer.claims)]
            everything |= study
            warnings += answer.warnings
        results = [result for each in everything.values() for result in each]
        warned = sum(bool(result.warnings) for result in results)
        clean = Claim("No point has a warning", f"{warned} of {len(results)}", "none", not warned)
        parts += ["## all", claims_table([clean])]
        if options.quick:
            parts.insert(0, "These runs are warm and short, so the verdicts mean nothing.")
        publish(parts, all_warnings(everything, warnings), options.results / "claims.md")


if __name__ == "__main__":
    main()
