"""``python -m pyctint`` is the ``pyctint`` command."""

import sys

from pyctint.cli._main import main

sys.exit(main())
