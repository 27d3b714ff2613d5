"""Run from tests/ as ``python -m benchmarks.NAME``. Baselines are timed in the same run."""
