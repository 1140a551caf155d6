"""The correction of y0, its extrapolation, and the bound."""
