"""The names of ``triqs_cthyb.version``, which drivers write into their archives."""

import pyctint

version = pyctint.__version__
triqs_hash = ""
triqs_cthyb_hash = f"pyctint {version}"


def show_version() -> None:
    print(f"You are using pyctint {version} in place of triqs_cthyb")


show_git_hash = show_version
