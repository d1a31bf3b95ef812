"""Private: exact solutions. Diagonalisation shares no numerics with the sampler."""
