"""Wang, Pan, Wang and Ye's scheme, trained on the conditional mean of its residual."""

from .base import Scheme


class Dfbdp(Scheme):
    """The driver is implicit in U_i, Z_i = σᵀ∇U_i and the B of G_i = U_i(x + jump) − U_i(x).

    It departs from the paper by weighting f by ½ at both ends of a step, and by averaging the martingale terms out
    at each state. pathwise.py has the published form.
    """

    implicit = 0.5
    order = 2
