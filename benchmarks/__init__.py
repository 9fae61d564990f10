"""The benchmark harness. Run `python -m benchmarks --help` in the checkout."""
