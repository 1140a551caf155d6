"""Fitting a network to targets: least squares and Adam."""
