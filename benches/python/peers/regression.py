"""Linear least squares in NumPy, and a curve fit in SciPy."""

from typing import Any

import numpy as np

from peers import Problem, Way, Ways


def linear(problem: Problem) -> Ways:
    design = np.asfortranarray(problem["design"])
    measurements = np.array(problem["measurements"])
    return {"NumPy": Way(lambda: np.linalg.lstsq(design, measurements), lambda fit: [fit[0]])}


def curve(problem: Problem) -> Ways:
    from scipy.optimize import curve_fit

    x = np.array(problem["x"])
    y = np.array(problem["y"])

    def model(x: Any, a: float, b: float, c: float) -> Any:
        return a * np.exp(-b * x) + c

    def work() -> Any:
        return curve_fit(model, x, y, problem["start"], check_finite=False)

    def read(fit: Any) -> list[Any]:
        parameters, covariance = fit
        squares = np.sum((y - model(x, *parameters)) ** 2)
        return [squares, parameters, np.sqrt(np.diag(covariance))]

    return {"SciPy": Way(work, read)}
