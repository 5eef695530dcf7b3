"""GPy's optimizer for hyperparameters. It has a module of its own because importing GPy takes seconds."""

from __future__ import annotations

from typing import Callable

import GPy

from krp_localization.geometry import Array


class Hyperparameters(GPy.Model):
    """`logarithms` that `optimize` moves from `start` to the maximum of `log_posterior`, a value with its gradient."""

    def __init__(self, log_posterior: Callable[[Array], tuple[float, Array]], start: Array) -> None:
        super().__init__("shadowing")
        self._log_posterior = log_posterior
        self.logarithms = GPy.Param("logarithms", start)
        self.link_parameter(self.logarithms)

    def log_likelihood(self) -> float:
        return self._log_likelihood

    def parameters_changed(self) -> None:
        self._log_likelihood, self.logarithms.gradient = self._log_posterior(self.logarithms.values)
