"""An input file, and a free name for its result."""

import pytest
from support_runs import write_input


@pytest.fixture
def source(tmp_path):
    return write_input(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"
