"""A Gaussian process over the floor (the manual's equation 4), with GPy's kernel and optimizer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence

import GPy
import numpy as np
from scipy.linalg import lapack

from krp_localization.geometry import Array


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

    def kernel(self) -> GPy.kern.Kern:
        """The covariance of the shadowing."""
        return GPy.kern.Matern32(2, variance=self.variance, lengthscale=self.length)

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
        reach = whiten.astype(towards.dtype) @ towards
        mean = (values @ whiten.T).astype(towards.dtype) @ reach
        return mean, self.variance + self.scatter(1) - np.einsum("nk,nk->k", reach, reach)

    def fitted(self, patches: Sequence[Patch]) -> Process:
        """The most probable process for the independent `patches`; this one is the start and a weak prior."""
        model = _SharedHyperparameters(self, patches)
        model.optimize(max_iters=25, bfgs_factor=1e11)
        return model.process()


class _SharedHyperparameters(GPy.Model):
    """The patches' summed marginal likelihood, as a function of the logarithms of a process's four numbers."""

    def __init__(self, prior: Process, patches: Sequence[Patch]) -> None:
        super().__init__("shadowing")
        self._patches = patches
        self._prior = np.log([prior.variance, prior.length, prior.fading, prior.noise])
        self.logarithms = GPy.Param("logarithms", self._prior.copy())
        self.link_parameter(self.logarithms)

    def process(self) -> Process:
        # Bounded, because readings without any noise would otherwise drive the matrices singular.
        return Process(*np.exp(np.clip(self.logarithms.values, self._prior - 3, self._prior + 3)).tolist())

    def log_likelihood(self) -> float:
        return self._log_likelihood

    def parameters_changed(self) -> None:
        process = self.process()
        kernel = process.kernel()
        gradient = self._prior - self.logarithms.values
        self._log_likelihood = -0.5 * gradient @ gradient
        for xy, values, counts in self._patches:
            distance = np.hypot(*(xy[:, None] - xy).T) / process.length
            covariance = kernel.K_of_r(distance)
            inverse, _, _, log_determinant = GPy.util.linalg.pdinv(covariance + np.diag(process.scatter(counts)))
            alpha = inverse @ values
            self._log_likelihood -= 0.5 * (alpha @ values + log_determinant)
            by_entry = 0.5 * (np.outer(alpha, alpha) - inverse)
            gradient += [
                np.vdot(by_entry, covariance),
                -np.vdot(by_entry, kernel.dK_dr(distance) * distance),
                by_entry.trace() * process.fading,
                by_entry.diagonal() @ (process.noise / counts),
            ]
        self.logarithms.gradient = gradient
