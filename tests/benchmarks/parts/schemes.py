"""The schemes side by side."""

from ..reporting import cost, errors, mean, report
from ..running import runs


def measure():
    for name in ("sine_1d", "ambiguity", "wave", "basket_call", "merton_american_put"):
        for scheme in ("", " scheme=dbdp1", " scheme=splitting", " scheme=multistep"):
            results = runs(f"problem={name}{scheme}")
            report(
                name + scheme,
                **errors(results, y0=5e-3),
                raw=mean(results, "y0_uncorrected_rel_error"),
                **cost(results),
            )
