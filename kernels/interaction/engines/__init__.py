"""What holds the determinants. Moves and measurements know only `_engine` and `_pool`."""
