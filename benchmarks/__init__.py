"""The benchmark suite: `python -m benchmarks`. docs/results/benchmarks.md describes it."""
