"""Reference sensitivities, and how a run compares with them. `python -m tests.benchmarks.greeks --help` says more."""
