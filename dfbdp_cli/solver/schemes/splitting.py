"""Deep splitting (Beck, Becker, Cheridito, Jentzen and Neufeld)."""

from .base import Scheme


class DeepSplitting(Scheme):
    """U_i = E[U_{i+1} + h f_{i+1} | X_i]: the driver comes from the next step's y, z and B."""

    implicit = 0.0
    order = 1
