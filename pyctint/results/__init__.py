"""Results as files and as tables: the HDF5 format, atomic writing, JSON and CSV."""

from typing import TYPE_CHECKING

from pyctint._lazy import offer

if TYPE_CHECKING:
    from pyctint.results._archive import Archive, Check, Series
    from pyctint.results._atomic import check_writable, draft, publish, seal
    from pyctint.results._hdf5 import load, read_archive
    from pyctint.results._json import report_object, to_json
    from pyctint.results._overview import format_csv, format_table, in_order
    from pyctint.results._resultset import Source, load_results
    from pyctint.results._writer import OutputTaken, ResultWriter

__all__ = offer(__name__)
