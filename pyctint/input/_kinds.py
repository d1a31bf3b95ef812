"""Which keys each kind of model has."""

from pyctint.input._crystals import CrystalModel
from pyctint.input._impurities import AndersonModel, WeissModel
from pyctint.input._lattices import BhzModel, RibbonModel, TorusModel
from pyctint.input._matrices import MatrixModel
from pyctint.input._schema import Model

KINDS: dict[str, type[Model]] = {
    "ribbon": RibbonModel,
    "torus": TorusModel,
    "bhz": BhzModel,
    "matrix": MatrixModel,
    "crystal": CrystalModel,
    "anderson": AndersonModel,
    "weiss": WeissModel,
}
