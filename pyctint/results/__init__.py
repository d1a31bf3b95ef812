"""Results as files and as tables: the HDF5 format, atomic writing, JSON and CSV."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._archive import Archive, Check, Series
    from ._csv import to_csv
    from ._hdf5 import load, read_archive
    from ._json import to_json
    from ._matrices import MatrixCost
    from ._overview import Source, in_order, load_results, show_result, show_table, varied_keys
    from ._writer import (
        OutputTaken,
        ResultWriter,
        check_distinct,
        check_writable,
        replace_file,
        save,
    )

__all__ = lazy_exports(__name__)
