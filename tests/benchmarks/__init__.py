"""Measure the targets of docs/benchmarks.md by running the command. A part is one file in parts/."""
