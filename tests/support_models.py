"""The benchmarks' models. That folder is not installed, so the checkout comes last on the path."""

import sys
from importlib import import_module
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
_models = import_module("benchmarks.models")
anderson, fluxon = _models.anderson, _models.fluxon
kanamori, semicircle = _models.kanamori, _models.semicircle
CASES = import_module("benchmarks.solvers.cases").CASES
