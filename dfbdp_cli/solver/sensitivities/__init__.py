"""Derivatives of y0, from the networks of the one solve: the correction of y0, differentiated along its paths."""
