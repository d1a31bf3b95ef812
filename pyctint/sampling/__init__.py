"""Private: one Markov chain. It knows no MPI and no files."""
