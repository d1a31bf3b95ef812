"""``python -m pyctint`` is the ``pyctint`` command."""

from pyctint.cli import main

raise SystemExit(main())
