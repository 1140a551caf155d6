"""The other schemes, on a driver in z, a driver in B, and an obstacle."""

from ..work import solve

OTHERS = ("dbdp1", "splitting", "multistep")


def work():
    problems = ("sine_1d", "ambiguity", "merton_american_put")
    return [solve(f"{name} scheme={scheme}", timed=False, error=5e-3) for name in problems for scheme in OTHERS]
