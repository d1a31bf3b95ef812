"""Every observable, in the order of the report."""

from pyctint.interaction.estimators._context import WeightContext
from pyctint.interaction.estimators._counts import Bias, Order, SlowWeight
from pyctint.interaction.estimators._density import Density
from pyctint.interaction.estimators._density_products import DensityProducts, RotatedPairs
from pyctint.interaction.estimators._energy import Energy, PhononEnergy
from pyctint.interaction.estimators._green import Green
from pyctint.interaction.estimators._maps import Maps
from pyctint.interaction.estimators._moments import Moments
from pyctint.interaction.estimators._motion import Motion
from pyctint.interaction.estimators._observable import Observable
from pyctint.interaction.estimators._screening import Screening
from pyctint.interaction.estimators._susceptibility import (
    LocalSusceptibility,
    MissingCurvature,
    Susceptibility,
)
from pyctint.interaction.estimators._two_particle import TwoParticle, TwoParticleFull

OBSERVABLES: list[Observable] = [
    Order(),
    SlowWeight(),
    Density(),
    Green(),
    DensityProducts(),
    RotatedPairs(),
    Susceptibility(),
    Bias(),
    LocalSusceptibility(),
    Energy(),
    Screening(),
    MissingCurvature(spin=False),
    MissingCurvature(spin=True),
    PhononEnergy(),
    TwoParticle(),
    TwoParticleFull(),
    Maps(),
    Moments(),
    Motion(),
]


def measured(context: WeightContext) -> list[Observable]:
    """Those that an ensemble holds. One from an earlier release goes on without later ones."""
    names = {*context.columns, *context.parts}
    return [each for each in OBSERVABLES if (*each.columns, *each.parts)[0] in names]
