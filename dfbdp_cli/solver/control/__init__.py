"""Coefficients that depend on the solution: feedback from y and z, and the best controls."""
