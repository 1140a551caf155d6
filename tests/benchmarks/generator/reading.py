"""A rough solution of a problem file that knows nothing of its pricer: a check that the two state one equation.

It takes Euler steps, and regresses on the mean of the coordinates where the equation is nonlinear. That is good to a
few percent for the generator's files. Arrays are [coordinate, path].
"""

from functools import partial

import numpy as np

from problems.marks import mark_table

OVERSHOOT = 0.5826  # watching at steps acts like a barrier further out by this many of a step's deviations
ELEMENTWISE = "abs sqrt exp expm1 log sin cos tanh square maximum minimum where clip heaviside logical_and concatenate"
FUNCTIONS = {
    **{name: getattr(np, name) for name in ELEMENTWISE.split()},
    **{name: partial(getattr(np, name), axis=0) for name in ("sum", "mean", "prod", "min", "max", "all", "sort")},
    "arange": np.arange,
    "linspace": np.linspace,
    "pi": np.pi,
    "inf": np.inf,
    "relu": lambda a: np.maximum(a, 0),
    "ones": lambda n: np.ones((n, 1)),
    "dot": lambda a, b: np.sum(a * b, axis=0),
    "norm": partial(np.linalg.norm, axis=0),
    "interp": lambda x, xp, fp: np.interp(x, xp.ravel(), fp.ravel()),
    "searchsorted": lambda a, v: np.searchsorted(np.ravel(a), np.median(v) * (1 - 1e-9)),
}


class Reading:
    def __init__(self, file, paths, steps):
        self.problem, self.d, self.paths = file["problem"], file["d"], paths
        self.levy, self.rng = file.get("levy", {"law": "none"}), np.random.default_rng(0)
        self.T, self.marks = self.problem["horizon"], mark_table(self.levy) or _truncated(self.levy)
        self.logarithmic = np.broadcast_to(np.array(file["grid"]["stepper"]) == "log", self.d)[:, None]
        self.scope = FUNCTIONS | {"d": self.d, "T": self.T}
        for name, given in self.problem.get("params", {}).items():
            value = self.value(given) if isinstance(given, str) else given
            self.scope[name] = np.reshape(value, (-1, 1)) if np.ndim(value) else value
        rho = self.value(self.problem.get("correlation", 0.0))
        self.root = np.sqrt(1 - rho) * np.eye(self.d) + (np.sqrt(1 + (self.d - 1) * rho) - np.sqrt(1 - rho)) / self.d
        self.x0 = np.zeros((self.d, paths)) + np.reshape(self.problem["x0"], (-1, 1))
        self.events = [
            (min(date, self.T), event)
            for event in self.problem.get("events", {}).values()
            for date in np.ravel(self.value(event["dates"]) if isinstance(event["dates"], str) else event["dates"])
        ]
        self.times = np.unique([*self._times(steps), *(date for date, _ in self.events)])

    def value(self, given, **arguments):
        if isinstance(given, list):
            return np.array([self.value(entry, **arguments) + np.zeros(arguments["x"].shape[1]) for entry in given])
        if not isinstance(given, str):
            return given
        # An unguarded root of the state means its positive part.
        return eval(given, self.scope | {"sqrt": lambda a: np.sqrt(np.maximum(a, 0))} | arguments)

    def key(self, name, default=0.0, **arguments):
        return self.value(self.problem.get(name, default), **arguments)

    def scalar(self, given, **arguments):
        return np.ravel(self.value(given, **arguments)) + np.zeros(arguments["x"].shape[1])

    def _times(self, steps):
        """Closer together where a coefficient is large or changes."""
        scan, x, zero = np.linspace(0, self.T, 20_001), self.x0[:, :1], np.zeros((self.d, 1))
        arguments = {"t": scan, "x": x + 0 * scan, "y": 0.1 * np.abs(x).max(), "z": zero, "B": 0.0}
        density = np.ones(len(scan))
        for name in ("diffusion", "driver"):
            size = np.reshape(np.square(self.key(name, **arguments) + 0 * scan), (-1, len(scan))).sum(axis=0)
            change = np.abs(np.gradient(size))
            density += 0.5 * change / (change.mean() + 1e-6 * size.mean() + 1e-300)
        return np.interp(np.linspace(0, 1, steps + 1), (np.cumsum(density) - density[0]) / density[1:].sum(), scan)

    def sigma(self, t, x):
        """[coordinate, Brownian motion, path]"""
        scale = self.key("diffusion", t=t, x=x)
        if np.ndim(scale) == 3:
            return np.einsum("ikp,kj->ijp", scale, self.root)
        return (scale + 0 * x)[:, None] * self.root[..., None]

    def jump(self, t, x):
        """What one jump would do to each path, and the rate of jumps."""
        sizes, rates = self.marks
        coupling, count = self.levy["coupling"], x.shape[1]
        e = self.rng.choice(sizes, (self.d if coupling == "simultaneous" else 1, count), p=rates / rates.sum()) + 0 * x
        if coupling == "independent":
            e *= np.arange(self.d)[:, None] == self.rng.integers(self.d, size=count)
        return self.key("jump", "e", t=t, x=x, e=e), rates.sum() * (self.d if coupling == "independent" else 1)

    def compensator(self, t, x):
        """By a rule that matches the marks' first moments. Each coordinate's jump reads only its own mark."""
        sizes, rates = self.marks
        scale, nodes = np.sqrt(rates @ sizes**2 / rates.sum()), np.linspace(-4, 4, 5)
        weights = np.linalg.solve(np.vander(nodes).T, rates @ np.vander(sizes / scale, len(nodes)))
        jumps = [self.key("jump", "e", t=t, x=x, e=scale * node + 0 * x) for node in nodes]
        return np.tensordot(weights, jumps, 1)

    def advance(self, t, h, x):
        sigma, drift = self.sigma(t, x), self.key("drift", t=t, x=x)
        if self.marks:
            drift, rate = drift - self.compensator(t, x), self.jump(t, x[:, :1])[1]
        change = drift * h + np.einsum("ijp,jp->ip", sigma, self.rng.standard_normal(x.shape)) * np.sqrt(h)
        size = np.where(self.logarithmic, x, np.inf)
        x = np.where(self.logarithmic, x * np.exp(change / size - h * (sigma**2).sum(axis=1) / size**2 / 2), x + change)
        counts = self.rng.poisson(rate * h, self.paths) if self.marks else np.zeros(1, int)
        for done in range(counts.max()):
            x[:, counts > done] += self.jump(t, x[:, counts > done])[0]
        return x

    def summary(self, x):
        return np.where(self.logarithmic, np.log(np.abs(x) + 1e-300), x).mean(axis=0)

    def fitted(self, x, values):
        """E[values | x], as a function of the state."""
        s = self.summary(x)
        order = np.argsort(s)
        knots, means = (np.array([part.mean() for part in np.array_split(v[order], 25)]) for v in (s, values))
        return lambda x: np.interp(self.summary(x), knots, means)

    def outside(self, t, h, x):
        faces = np.atleast_2d(self.key("domain", t=t, x=x))
        nudged = [
            self.key("domain", t=t, x=x + 1e-3 * np.sqrt(h) * column) for column in self.sigma(t, x).swapaxes(0, 1)
        ]
        deviation = 1e3 * np.sqrt(sum((face - faces) ** 2 for face in nudged))
        return (faces <= OVERSHOOT * deviation).any(axis=0)

    def driver(self, t, h, x, u):
        """As a function of y."""
        columns = np.sqrt(self.T) / 5 * self.sigma(0.0, x).swapaxes(0, 1)
        sigma_ratio = np.sqrt((self.sigma(t, x) ** 2).sum() / ((self.sigma(0.0, x) ** 2).sum() + 1e-300))
        z = np.array([u(x + column / 2) - u(x - column / 2) for column in columns]) * 5 / np.sqrt(self.T) * sigma_ratio
        B = 0.0
        if self.marks:
            jump, rate = self.jump(t, x)
            B = rate * self.key("integrand", "U", U=u(x + jump) - u(x))
        return lambda y: y + h * self.scalar(self.problem.get("driver", 0.0), t=t, x=x, y=y, z=z, B=B)

    def solve(self):
        """y0 and its standard error."""
        x, history = self.x0, []
        for start, stop in zip(self.times, self.times[1:], strict=False):
            x = self.advance((start + stop) / 2, stop - start, x)
            history.append((start, stop, x, None))
            for event in (event for date, event in self.events if date == stop):
                history.append((stop, stop, x, event))
                x = self.value(event.get("state", "x"), t=stop, x=x)
        values = self.scalar(self.problem["terminal"], x=x)
        for start, stop, x, event in reversed(history):
            u = self.fitted(x, values)
            if event:
                values = _through(lambda y: self.scalar(event.get("value", "y"), t=stop, x=x, y=y), u(x), values)  # noqa: B023
                continue
            if "obstacle" in self.problem:
                floor = self.scalar(self.problem["obstacle"], t=stop, x=x)
                values = np.where((floor > u(x)) & (floor > 0), floor, values)
            if "domain" in self.problem:
                boundary = self.scalar(self.problem.get("boundary", 0.0), t=stop, x=x)
                values = np.where(self.outside(stop, stop - start, x), boundary, values)
            values = _through(self.driver((start + stop) / 2, stop - start, x, u), u(x), values)
        return values.mean(), values.std() / np.sqrt(self.paths)


def _truncated(levy):
    """A table for a law of infinite activity, with each side's small jumps gathered in one size of equal variance."""
    if levy["law"] == "none":
        return None
    if levy["law"] == "variance_gamma":
        lean = levy["theta"] / levy["sigma"] ** 2
        decay = np.sqrt(lean**2 + 2 / (levy["nu"] * levy["sigma"] ** 2))
        levy = {"C": 1 / levy["nu"], "G": decay + lean, "M": decay - lean, "Y": 0}
    scaled, step = np.geomspace(1e-12, 20, 3000), np.log(20e12) / 2999
    sizes, rates = [], []
    for sign, decay in ((-1, levy["G"]), (1, levy["M"])):
        masses, small = levy["C"] * (scaled / decay) ** -levy["Y"] * np.exp(-scaled) * step, scaled < 0.1
        sizes += [*sign * scaled[~small] / decay, sign * 0.1 / decay]
        rates += [*masses[~small], masses[small] @ (scaled[small] / 0.1) ** 2]
    return np.array(sizes), np.array(rates)


def _through(rule, expected, values):
    """The rule along its tangent at the expected value, which is exact for one that is linear in y."""
    nudge, middle = 1e-6 * np.abs(values).max() + 1e-300, rule(expected)
    return middle + (rule(expected + nudge) - middle) / nudge * (values - expected)
