"""usage: python -m pyctint.triqs PROGRAM [ARGUMENT ...]

Run a Python script, or a command such as solid_dmft, with pyctint in place of triqs_cthyb.
"""

import runpy
import shutil
import sys
import sysconfig
from pathlib import Path

from pyctint.triqs import replace_cthyb


def _main(name: str = "--help", *arguments: str) -> int:
    if name in ("-h", "--help"):
        print(__doc__)
        return 0
    beside = shutil.which(name, path=sysconfig.get_path("scripts"))
    path = name if Path(name).is_file() else beside or shutil.which(name)
    if path is None:
        print(f"pyctint: error: {name} is neither a file nor a command", file=sys.stderr)
        return 2
    replace_cthyb()
    sys.argv[:], sys.path[0] = [path, *arguments], str(Path(path).resolve().parent)
    runpy.run_path(path, run_name="__main__")
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
