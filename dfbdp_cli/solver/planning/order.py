"""Which forward step an equation gets, and the order that it reaches."""

from typing import NamedTuple

from ...equation.problem import Equation
from ...equation.shapes import HostPoint
from ..forward.motion import Motion
from ..forward.stepper import Stepper
from ..forward.substeps import EVEN, Splitting
from .pace import Pace, is_short_lived
from .probe import Probe

STIFF_FROM = 4  # e-foldings over the horizon; with fewer, Heun's step is stable on any grid of a solve
# Where only the walls keep a step from second order: a layer √h wide errs by h. A curved wall may still make it 1.
WALL_ORDER = 1.5
MOST_VARYING_NOISE = 12  # coordinates; the terms of second order cost the square of their number


class Wishes(NamedTuple):
    """What the settings ask of the forward step."""

    order: int | None  # None leaves it open
    scheme_order: int
    derivable: bool  # whether sensitivities are wanted


class Design(NamedTuple):
    splitting: Splitting | None
    order: int  # of the step's law, and of its exits


def _has_second_order(equation: Equation, scheme_order: int) -> bool:
    """Whether all else has, so that the forward step's would count."""
    return scheme_order == 2 and not (equation.has_feedback or equation.obstacle or equation.ceiling)


def design(stepper: Stepper, found: Probe, pace: Pace, scale: HostPoint, wishes: Wishes, frozen: bool) -> Design:
    equation = stepper.equation
    is_exact = (found.exact_forward or found.only_jumps) and not equation.has_feedback
    if is_exact and not equation.has_walls:
        return Design(None, 2)
    # Trial paths take a split step only if Euler's failed them.
    is_stiff = bool(stepper.splitting) or max(pace.drift_rate, pace.starting_rate) * equation.horizon > STIFF_FROM
    is_quick = is_short_lived(equation, pace.lifetime) or pace.turning_rate > 0
    pays = _has_second_order(equation, wishes.scheme_order) or is_stiff or is_quick
    # Derivatives see a path jump over a wall only at a step's end, unless a diffusion smooths that.
    hides_crossings = wishes.derivable and equation.sources and not found.diffuses_at_walls
    if wishes.order == 1 or not (pays or wishes.order) or frozen or hides_crossings:
        return Design(None, 1)
    drift_varies, noise_varies, _ = found.varying
    follows_noise = noise_varies and equation.d <= MOST_VARYING_NOISE and not stepper.edges
    runs_driver = equation.plain and wishes.scheme_order == 2
    splitting = Splitting(Motion(bool(drift_varies), is_stiff, bool(follows_noise), scale), 1, EVEN, runs_driver)
    if equation.reflection:  # it takes the wall as flat, and the coefficients as constant
        return Design(splitting, 1)
    if equation.domain:  # the bridge takes the noise as constant, and the scheme a driver
        return Design(splitting, 2 if runs_driver and not noise_varies else 1)
    return Design(splitting, 2 if follows_noise or not noise_varies or stepper.edges else 1)


def order_of_limit(stepper: Stepper, scheme_order: int, order: int, frozen: bool) -> float:
    """The highest that the grids' values may show, if the scheme and its step reach that `order` together."""
    if frozen:
        return 0.5
    equation = stepper.equation
    # Jumps carry paths across the kink that u has at a wall, which no splitting follows to second order.
    feels_exits = equation.stationary and equation.domain and (order == 1 or equation.sources)
    if stepper.splitting and _has_second_order(equation, scheme_order) and (equation.reflection or feels_exits):
        return WALL_ORDER
    return order
