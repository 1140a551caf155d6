"""Heston, Bates, CIR, Vasicek and CEV, by their transforms and closed forms."""

from functools import partial

import numpy as np
from scipy.stats import ncx2

from problems import bates
from problems.black_scholes import lognormal_call

from ...differences import sensitivities
from ..choices import FINITE_LAWS, NO_JUMPS, Draw, closed_form, problem_file, tidy
from ..payoffs import positive_part


def draw(dice):
    return dice.pick(heston, heston, heston, cir, vasicek, cev)(dice, dice.horizon())


def cir_bond(T, r0, kappa, theta, xi):
    root = np.sqrt(kappa**2 + 2 * xi**2)
    elapsed = -np.expm1(-root * T)
    scale = 2 * root + (kappa - root) * elapsed
    level = 2 * kappa * theta / xi**2 * (np.log(2 * root / scale) + (kappa - root) * T / 2)
    return np.exp(level - 2 * elapsed / scale * r0)


def cev_call(T, spot, r, strike, vol, beta):
    """For the diffusion vol · spot · (x / spot)^beta with beta < 1, absorbed at zero, and r > 0."""
    power = 2 * (1 - beta)
    clock = vol**2 * -np.expm1(-r * power * T) / (r * power) * (1 - beta) ** 2
    discounted = strike * np.exp(-r * T)
    edge, start, freedom = (discounted / spot) ** power / clock, 1 / clock, 2 / power
    return spot * ncx2.sf(edge, freedom + 2, start) - discounted * ncx2.cdf(start, freedom, edge)


def square_root(dice, of):
    return dice.pick("sqrt(maximum({}, 0))", "sqrt(maximum({}, 0))", "sqrt(abs({}))", "sqrt({})").format(of)


def vanilla(dice, T, spot, vol, asset):
    """A call or a put near the money: r, the strike, its name, its formula, and what parity adds to the call."""
    r = tidy(min(0.08, vol / np.sqrt(T)) * dice.between(0.1, 0.8), 2)
    strike = tidy(spot * np.exp(r * T + vol * np.sqrt(T) * dice.between(-0.4, 0.4)), 5)
    if dice.chance(0.6):
        return r, strike, "call", positive_part(dice, asset, "strike"), 0.0
    return r, strike, "put", positive_part(dice, "strike", asset), strike * np.exp(-r * T) - spot


def heston(dice, T):
    spot, vol = dice.unit(), dice.volatility(T)
    theta, kappa, rho = tidy(vol**2), tidy(min(dice.scale(0.5, 5), 12 / T)), dice.between(-0.9, 0.3)
    feller = dice.pick(dice.between(1.1, 3), dice.between(0.2, 0.9))  # 2 κ θ / ξ²
    xi, x0 = tidy(np.sqrt(2 * kappa * theta / feller)), [spot, tidy(theta * dice.between(0.6, 1.5))]
    r, strike, name, terminal, parity = vanilla(dice, T, spot, vol, "x[0]")
    levy = dice.law(T, vol * np.sqrt(T), FINITE_LAWS) if dice.chance(0.35) else NO_JUMPS
    params, root = (
        {"r": r, "strike": strike, "kappa": kappa, "theta": theta, "xi": xi, "rho": rho},
        square_root(dice, "x[1]"),
    )
    noise = dice.pick(
        {"diffusion": [f"{root} * x[0]", f"xi * {root}"], "correlation": "rho"},
        {"diffusion": [[f"{root} * x[0]", 0], [f"rho * xi * {root}", f"sqrt(1 - rho**2) * xi * {root}"]]},
    )
    keys = {"horizon": T, "x0": x0, "params": params, "drift": ["r * x[0]", "kappa * (theta - x[1])"], **noise}
    jump = None if levy is NO_JUMPS else ["x[0] * (exp(e[0]) - 1)", 0]
    file = problem_file(2, ["log", "euler"], levy, **keys, jump=jump, driver="-r * y", terminal=terminal)

    def price():
        call = bates.call(2, T, np.array(x0), levy, **params)
        return call + parity, 1e-6 * call

    model = "Heston" if levy is NO_JUMPS else f"Bates ({levy['law']})"

    def pricer(x0, **numbers):
        return bates.call(2, T, x0, levy, **params | numbers) + (name == "put") * (spot - x0[0]) + parity

    moves = 0.02 * np.array([spot * vol * np.sqrt(T), x0[1]])
    steps = {"x0": moves, "hessian": moves, "xi": 0.02 * xi, "rho": 0.01}
    slopes = partial(sensitivities, pricer, {"x0": np.array(x0), "xi": xi, "rho": rho}, steps)
    return Draw(f"{model} {name}, Feller ratio {feller:g}, T {T:g}", file, price, slopes)


def short_rates(dice, T):
    """The sum of d independent factors is the rate. Their x0, speeds and levels."""
    d = dice.pick(1, 1, 1, 2, 3)
    theta = np.array(tidy(np.array(dice.between(0.02, 0.07, d)) / d))
    kappa = np.array(tidy(np.minimum(dice.between(0.1, 1.5, d), 10 / T)))
    return d, np.array(tidy(theta * dice.between(0.4, 1.6, d))), kappa, theta


def rate_file(T, x0, vectors, scalars, diffusion, terminal):
    def stated(vector):
        return vector.tolist() if len(vector) > 1 else float(vector[0])

    params = {name: stated(vector) for name, vector in vectors.items()} | scalars
    keys = {"horizon": T, "x0": stated(x0), "params": params, "drift": "kappa * (theta - x)", "diffusion": diffusion}
    return problem_file(len(x0), "euler", **keys, driver="-sum(x) * y" if len(x0) > 1 else "-x * y", terminal=terminal)


def cir(dice, T):
    T = max(T, dice.between(1, 10))  # over days, a bond is just its face value
    d, x0, kappa, theta = short_rates(dice, T)
    feller, face = dice.pick(dice.between(1.1, 3), dice.between(0.2, 0.9)), dice.unit()
    xi = np.array(tidy(np.sqrt(2 * kappa * theta / feller)))
    vectors = {"kappa": kappa, "theta": theta, "xi": xi}
    file = rate_file(T, x0, vectors, {"face": face}, f"xi * {square_root(dice, 'x')}", "face")

    def pricer(x0, xi):
        return face * np.prod(cir_bond(T, x0, kappa, theta, xi))

    known = {"x0": x0, "xi": xi if d > 1 else xi[0]}
    slopes = partial(sensitivities, pricer, known, {"x0": 1e-3, "hessian": 1e-3, "xi": 0.01 * xi.min()})
    return Draw(f"CIR bond, Feller ratio {feller:g}, T {T:g}", file, lambda: closed_form(pricer(x0, xi)), slopes)


def vasicek(dice, T):
    """A call at T on a bond that matures later."""
    d, x0, kappa, theta = short_rates(dice, T)
    sigma, tenor, face = np.array(dice.between(0.005, 0.015, d)), dice.pick(1, 2, 5, 10), dice.unit()

    def bond(life):
        duration = -np.expm1(-kappa * life) / kappa
        level = (theta - sigma**2 / (2 * kappa**2)) * (duration - life) - (sigma * duration) ** 2 / (4 * kappa)
        return level.sum(), duration

    short, long = (np.exp(level - duration @ x0) for level, duration in (bond(T), bond(T + tenor)))
    level, duration = bond(tenor)
    variance = np.sum((sigma * duration) ** 2 * -np.expm1(-2 * kappa * T) / (2 * kappa))
    strike = tidy(face * long / short * np.exp(np.sqrt(variance) * dice.between(-0.8, 0.2)), 7)
    vectors = {"kappa": kappa, "theta": theta, "sigma": sigma, "duration": np.array(tidy(duration, 12))}
    scalars = {"scale": tidy(face * np.exp(level), 12), "strike": strike}
    file = rate_file(T, x0, vectors, scalars, "sigma", positive_part(dice, "scale * exp(-sum(duration * x))", "strike"))
    value = short * lognormal_call(face * long / short, strike, variance)
    return Draw(f"Vasicek bond option, T {T:g}", file, lambda: (float(value), 1e-7 * value))


def cev(dice, T):
    spot, vol, beta = dice.unit(), dice.volatility(T), dice.pick(0.3, 0.5, 0.5, 0.7, 0.8)
    r, strike, name, terminal, parity = vanilla(dice, T, spot, vol, "x")
    diffusion = dice.pick("vol * spot * (maximum(x, 0) / spot)**beta", "vol * spot**(1 - beta) * maximum(x, 0)**beta")
    params = {"r": r, "strike": strike, "vol": vol, "beta": beta, "spot": spot}
    keys = {"horizon": T, "x0": spot, "params": params, "drift": "r * x", "diffusion": diffusion, "driver": "-r * y"}
    file = problem_file(1, "euler", **keys, terminal=terminal)
    return Draw(f"CEV {name}, beta {beta}, T {T:g}", file, lambda: closed_form(cev_call(T, **params) + parity))
