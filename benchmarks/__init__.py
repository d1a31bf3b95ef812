"""The benchmark suite: `python -m benchmarks`. docs/benchmarks.md describes it."""
