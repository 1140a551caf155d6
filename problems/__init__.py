"""Exact solutions and reference values for the catalogue, found without networks and without the solver.

A reference names every setting that it follows, and returns None where it cannot vouch for 1e-4 relative accuracy.
"""
