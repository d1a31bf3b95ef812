"""Private: ranks, the reducer, stopping, checkpoints and scans. Only this imports MPI."""
