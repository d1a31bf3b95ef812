"""Continuous-time quantum Monte Carlo for a few interacting sites of a large lattice."""
