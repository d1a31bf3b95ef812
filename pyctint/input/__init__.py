"""The input's keys, with their defaults and limits, and the checked `Input` that they make."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._crystals import CrystalModel
    from ._impurities import AndersonModel, WeissModel
    from ._interactions import D_ORBITALS, OTHER_INTERACTIONS, numbered
    from ._lattices import BhzModel, RibbonModel, TilingModel, TorusModel
    from ._limits import (
        MAX_DEFECT_SITES,
        MAX_STRING_BONDS,
        MAX_TERMS,
        check_sites,
        past_limits,
        within_limits,
    )
    from ._load import FILE_KEYS, Input, load_input, load_model
    from ._matrices import MatrixModel
    from ._schema import Measure, Model, Run
    from ._settings import Settings, settings_of
    from ._values import duration, plain

__all__ = lazy_exports(__name__)
