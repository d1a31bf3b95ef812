"""``python -m pyctint`` is the ``pyctint`` command."""

import sys

from pyctint.cli import main

sys.exit(main())
