"""Every observable, in the order of the report. Those that have columns come first."""

from collections.abc import Container

from pyctint.hybridisation.estimators._correlations import DensityProducts
from pyctint.hybridisation.estimators._green import GreenFunction
from pyctint.hybridisation.estimators._local import ManyBody, Occupations, Order
from pyctint.hybridisation.estimators._maps import Maps
from pyctint.hybridisation.estimators._observable import Observable
from pyctint.hybridisation.estimators._responses import Susceptibilities
from pyctint.hybridisation.estimators._two_particle import TwoParticle

OBSERVABLES: list[Observable] = [
    Order(),
    Occupations(),
    Susceptibilities(),
    GreenFunction(),
    DensityProducts(),
    TwoParticle(),
    Maps(),
    ManyBody(),
]


def measured(*names: Container[str]) -> list[Observable]:
    """Those that have left their mark among some columns or parts."""
    return [each for each in OBSERVABLES if any(each.mark in some for some in names)]
