"""Solve semilinear PIDEs and forward-backward SDEs with jumps."""
