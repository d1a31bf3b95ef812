"""Private: the SLURM templates, installed as ``pyctint.jobscripts``."""
