"""One-call fits of time-series models, from each library's own start.

The answer of each is its log-likelihoods. ARIMA series are differenced outside the timing.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

from peers import Problem, Way, Ways

SCALES = {"": False, ", concentrated": True}


def differenced(problem: Problem) -> list[Any]:
    changes = [np.diff(series) for series in problem["series"]]
    return [each[12:] - each[:-12] for each in changes]


def rustima(problem: Problem) -> Ways:
    from rustima import sarimax_fit

    warnings.simplefilter("ignore")
    order = (problem["p"], 0, problem["q"])
    series = differenced(problem)

    def work(concentrate: bool) -> list[Any]:
        return [sarimax_fit(w, order, (0, 0, 1, 12), concentrate_scale=concentrate) for w in series]

    return {
        f"rustima{name}": Way(partial(work, flag), lambda fits: [fit["loglike"] for fit in fits])
        for name, flag in SCALES.items()
    }


def sarimax(problem: Problem) -> Ways:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    warnings.simplefilter("ignore")
    build = partial(SARIMAX, order=(problem["p"], 0, problem["q"]), seasonal_order=(0, 0, 1, 12))
    series = differenced(problem)

    def work(concentrate: bool) -> list[Any]:
        models = [build(w, concentrate_scale=concentrate) for w in series]
        return [(model, model.fit(disp=False, return_params=True)) for model in models]

    def read(fits: list[Any]) -> list[Any]:
        return [model.loglike(parameters) for model, parameters in fits]

    return {f"statsmodels{name}": Way(partial(work, flag), read) for name, flag in SCALES.items()}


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
