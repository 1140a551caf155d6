"""Random problems with known answers. `python -m tests.benchmarks.generator --help` says how to run them."""
