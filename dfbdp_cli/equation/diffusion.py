"""σ = diffusion · C^½, applied without forming a matrix unless the user gave one."""

import copy
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.precision import in_precision
from .coefficients import Coefficient, Feedback
from .errors import InputError
from .shapes import Point, Scalar
from .values import number, numbers

KEY = "problem.correlation"


class Diffusion:
    def __init__(self, coefficient: Coefficient, correlation: Any, d: int, may_change: bool = False) -> None:
        self.coefficient = coefficient
        self.root: np.ndarray | None = None
        self.own, self.shared = 1.0, 0.0  # one common correlation has the root own·I + shared·11ᵀ/d
        self.mixes = False
        matrix = numbers(correlation, KEY)
        if matrix.ndim == 0:
            rho = number(matrix, KEY, -1, 1)
            if 1 + (d - 1) * rho < -1e-12:
                raise InputError(
                    f"{KEY}: {rho:g} for all pairs is not positive semidefinite. It must be at least {-1 / (d - 1):g}."
                )
            self.own = (1 - rho) ** 0.5
            self.shared = max(1 + (d - 1) * rho, 0) ** 0.5 - self.own
            self.mixes = bool(self.shared) or may_change
            return
        if matrix.shape != (d, d):
            raise InputError(f"{KEY}: expected one number or a {d} x {d} matrix, got shape {matrix.shape}.")
        if not np.allclose(matrix, matrix.T, atol=1e-6) or not np.allclose(np.diag(matrix), 1, atol=1e-6):
            raise InputError(f"{KEY}: the matrix must be symmetric, with ones on its diagonal.")
        eigenvalues, vectors = np.linalg.eigh(matrix)
        if eigenvalues[0] < -1e-6:
            raise InputError(f"{KEY}: not positive semidefinite: its smallest eigenvalue is {eigenvalues[0]:.3g}.")
        self.root = (vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T

    def given(self, feedback: Feedback) -> "Diffusion":
        twin = copy.copy(self)
        twin.coefficient = self.coefficient.given(feedback)
        return twin

    def _correlate(self, w: Array) -> Array:
        if self.root is not None:
            return w @ in_precision(self.root)
        return self.own * w + self.shared * w.mean(axis=-1, keepdims=True) if self.mixes else w

    def apply(self, t: Scalar, x: Point, w: Point) -> Point:
        """σ w."""
        scale, w = self.coefficient(t, x), self._correlate(w)
        return scale @ w if scale.ndim == 2 else scale * w

    def transposed(self, t: Scalar, x: Point, v: Point) -> Point:
        """σᵀ v."""
        scale = self.coefficient(t, x)
        return self._correlate(v @ scale if scale.ndim == 2 else scale * v)

    def variances(self, t: Scalar, x: Point) -> Point:
        """The diagonal of σσᵀ."""
        scale = self.coefficient(t, x)
        return jnp.sum(self._correlate(scale) ** 2, axis=1) if scale.ndim == 2 else scale**2
