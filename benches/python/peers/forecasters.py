"""One-call fits of time-series models, from each library's own start.

The answer of each is the exact log-likelihood at its parameters. The figure that a peer prints is
not used, since next to a unit root it can be far too high. ARIMA series are differenced outside
the timing.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from peers import Problem, Way, Ways

SEASON = (0, 0, 1, 12)


def differenced(problem: Problem) -> list[Any]:
    changes = [np.diff(series) for series in problem["series"]]
    return [each[12:] - each[:-12] for each in changes]


def exact(w: Any, p: int, coefficients: Any) -> float:
    """From the covariance matrix, with the variance at its best."""
    from scipy.linalg import solve_triangular, toeplitz
    from statsmodels.tsa.arima_process import arma_acovf

    ar = np.r_[1, -np.array(coefficients[:p])]
    ma = np.convolve(np.r_[1, coefficients[p:-1]], np.r_[1, np.zeros(11), coefficients[-1]])
    try:
        factor = np.linalg.cholesky(toeplitz(arma_acovf(ar, ma, len(w))))
    except ValueError:
        # It is not stationary, and has no likelihood.
        return -1e300
    variance = np.mean(solve_triangular(factor, w, lower=True) ** 2)
    return -len(w) * (np.log(2 * np.pi * variance) + 1) / 2 - np.log(np.diag(factor)).sum()


def scored(problem: Problem, fit: Callable[[Any, bool], Any], name: str) -> Ways:
    """With the variance among the parameters, and concentrated out."""
    warnings.simplefilter("ignore")
    series = differenced(problem)
    count = problem["p"] + problem["q"] + 1

    def work(concentrate: bool) -> list[Any]:
        return [fit(w, concentrate) for w in series]

    def read(fits: list[Any]) -> list[Any]:
        return [exact(w, problem["p"], each[:count]) for w, each in zip(series, fits, strict=True)]

    return {
        name: Way(partial(work, False), read),
        f"{name}, concentrated": Way(partial(work, True), read),
    }


def rustima(problem: Problem) -> Ways:
    from rustima import sarimax_fit

    order = (problem["p"], 0, problem["q"])

    def fit(w: Any, concentrate: bool) -> Any:
        return sarimax_fit(w, order, SEASON, concentrate_scale=concentrate)["params"]

    return scored(problem, fit, "rustima")


def sarimax(problem: Problem) -> Ways:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    order = (problem["p"], 0, problem["q"])

    def fit(w: Any, concentrate: bool) -> Any:
        model = SARIMAX(w, order=order, seasonal_order=SEASON, concentrate_scale=concentrate)
        return model.fit(disp=False, return_params=True)

    return scored(problem, fit, "statsmodels")


def structural(problem: Problem) -> Ways:
    """Under its default start, which is only vague, and the exactly diffuse one that scores both."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    from peers.state_space import filters

    series = np.array(problem["observations"])
    build = partial(UnobservedComponents, series, "local linear trend", seasonal=problem["period"])

    def work(method: int, exact: bool) -> Any:
        model = build(use_exact_diffuse=exact)
        model.ssm.filter_method = method
        return model.fit(disp=False, return_params=True)

    def read(parameters: Any) -> list[Any]:
        return [build(use_exact_diffuse=True).loglike(parameters)]

    return {
        name + start: Way(partial(work, method, exact), read)
        for name, method in filters(problem["period"] + 1, 1).items()
        for start, exact in {"": False, ", diffuse": True}.items()
    }
