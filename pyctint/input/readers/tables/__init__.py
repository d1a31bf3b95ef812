"""Tables of numbers in text, and what their headers say of the columns."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._columns import (
        Column,
        columns_of,
        counting,
        doubt_unknown,
        join_parts,
        leave_out,
        real_values,
        titles,
        unnamed,
        with_role,
    )
    from ._header import StatedBeta, stated_betas
    from ._labels import Meaning, label
    from ._table import TextTable, parse_table, read_table

__all__ = lazy_exports(__name__)
