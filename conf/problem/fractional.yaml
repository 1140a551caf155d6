# @package _global_
# The fractional Laplacian with a nonlinear driver: one wave fades, and one of twice the frequency travels
d: 10
problem:
  name: fractional
  horizon: 1.0
  x0: 0
  params: {alpha: 1.5, scale: 0.5, k: ones(d) / sqrt(d)}
  define:
    fading: exp((t - T) / 2) * cos(dot(k, x))
    phase: 2 * dot(k, x) + T - t
    solution: 1 + fading + sin(phase) / 2
  jump: e
  # All but cos(y) is a source, chosen so that `exact` solves the equation.
  driver: >-
    cos(y) - cos(solution) + ((scale * norm(k))**alpha - 1 / 2) * fading
    + ((2 * scale * norm(k))**alpha * sin(phase) + cos(phase)) / 2
  terminal: 1 + cos(dot(k, x)) + sin(2 * dot(k, x)) / 2
  exact: solution
levy: {law: stable, alpha: alpha, scale: scale, coupling: isotropic}
grid: {stepper: euler}
