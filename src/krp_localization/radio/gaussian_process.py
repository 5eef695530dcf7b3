"""A Gaussian process over the floor (the manual's equation 4) with a Matérn 3/2 kernel.

Prediction and the marginal likelihood's gradient follow Rasmussen and Williams, Gaussian Processes for Machine
Learning (2006), chapters 2 and 5.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from krp_localization.geometry import Array

_QUICK_STEPS = 12


class Patch(NamedTuple):
    """Readings of one access point in one neighbourhood: `values` (n,) are means of `counts` (n,) at `xy` (n, 2)."""

    xy: Array
    values: Array
    counts: Array


@dataclass(frozen=True)
class Process:
    """Shadowing of `variance` that decorrelates over `length` metres, and two kinds of white noise.

    `fading` is shared by the readings at one spot, so only `noise` shrinks when they are averaged.
    """

    variance: float
    length: float
    fading: float
    noise: float

    @property
    def logarithms(self) -> Array:
        """Of the four hyperparameters, in the order of the fields."""
        return np.log([self.variance, self.length, self.fading, self.noise])

    def kernel(self) -> Any:
        """The covariance of the shadowing, as GPy's kernel. `K`, `K_of_r` and `dK_dr` are the same without GPy."""
        import GPy

        return GPy.kern.Matern32(2, variance=self.variance, lengthscale=self.length)

    def K(self, xy: Array, others: Array) -> Array:
        """The covariance (n, k) between the positions `xy` (n, 2) and `others` (k, 2)."""
        return self.K_of_r(cdist(xy, others) / self.length)

    def K_of_r(self, r: Array) -> Array:
        """The covariance at `r` times `length`."""
        return self.variance * (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r)

    def dK_dr(self, r: Array) -> Array:
        """The slope of `K_of_r`."""
        return -3 * self.variance * r * np.exp(-math.sqrt(3) * r)

    def scatter(self, counts: Array | int) -> Array | float:
        """The variance that the mean of `counts` readings has about the shadowing."""
        return self.fading + self.noise / counts

    def predict(self, among: Array, towards: Array, values: Array, counts: Array) -> tuple[Array, Array]:
        """The mean (..., k) and variance (k,) of a new reading at k places, given `values` (..., n).

        The caller shares the kernel's matrices, `among` (n, n) and `towards` (n, k), between access points.
        The costly product is done in the precision of `towards`.
        """
        covariance = among.copy()
        covariance.flat[:: len(among) + 1] += self.scatter(counts)
        lower, _ = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        whiten, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
        whitened = whiten.astype(towards.dtype) @ towards
        mean = (values @ whiten.T).astype(towards.dtype) @ whitened
        return mean, self.variance + self.scatter(1) - np.einsum("nk,nk->k", whitened, whitened)

    def fitted(self, patches: Sequence[Patch], is_quick: bool = False) -> Process:
        """The most probable process for the independent `patches`; this one is the start and a weak prior.

        A quick fit takes a few steps, and does without GPy, whose import alone takes seconds.
        """
        if is_quick:

            def cost(logarithms: Array) -> tuple[float, Array]:
                value, gradient = self.log_posterior(logarithms, patches, self.moved_to(logarithms))
                return -value, -gradient

            options = {"maxfun": _QUICK_STEPS, "ftol": 1e-4}
            return self.moved_to(minimize(cost, self.logarithms, jac=True, method="L-BFGS-B", options=options).x)

        from krp_localization.radio.hyperparameters import Hyperparameters

        model = Hyperparameters(lambda x: self.log_posterior(x, patches, self.moved_to(x).kernel()), self.logarithms)
        model.optimize(max_iters=25, bfgs_factor=1e11)
        return self.moved_to(model.logarithms.values)

    def moved_to(self, logarithms: Array) -> Process:
        """The process with these `logarithms` (4,), bounded: readings without any noise would make it singular."""
        return Process(*np.exp(np.clip(logarithms, self.logarithms - 3, self.logarithms + 3)).tolist())

    def log_posterior(self, logarithms: Array, patches: Sequence[Patch], kernel: Any) -> tuple[float, Array]:
        """The log posterior of `logarithms` (4,) and its gradient. `kernel` is theirs; this process is the prior."""
        process = self.moved_to(logarithms)
        gradient = self.logarithms - logarithms
        value = -0.5 * gradient @ gradient
        for xy, values, counts in patches:
            distance = cdist(xy, xy) / process.length
            covariance = kernel.K_of_r(distance)
            lower, _ = lapack.dpotrf(covariance + np.diag(process.scatter(counts)), lower=True)
            whiten, _ = lapack.dtrtri(lower, lower=True)
            inverse = whiten.T @ whiten
            alpha = inverse @ values
            value -= 0.5 * alpha @ values + np.log(lower.diagonal()).sum()
            by_entry = 0.5 * (np.outer(alpha, alpha) - inverse)
            gradient += [
                np.vdot(by_entry, covariance),
                -np.vdot(by_entry, kernel.dK_dr(distance) * distance),
                by_entry.trace() * process.fading,
                by_entry.diagonal() @ (process.noise / counts),
            ]
        return float(value), gradient
