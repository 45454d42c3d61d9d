"""statsmodels' maximum-likelihood fits, asked for the parameters alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor
from statsmodels.tsa.statespace.structural import UnobservedComponents

from peers import Problem, Way, Ways
from peers.state_space import filters


def optimum(model: Any, parameters: Any) -> list[Any]:
    return [model.loglike(parameters), parameters]


def fits(build: Callable[[], Any], start: list[float]) -> Ways:
    """The default search, with room to converge, under each filter."""
    sample = build()
    ways = {}
    for name, method in filters(sample.k_states, sample.k_endog).items():
        model = build()
        model.ssm.filter_method = method
        work = partial(model.fit, np.array(start), maxiter=1000, disp=False, return_params=True)
        ways[name] = Way(work, partial(optimum, model))
    return ways


def seasonal(problem: Problem) -> Ways:
    build = partial(
        UnobservedComponents,
        np.array(problem["observations"]),
        "local linear trend",
        seasonal=problem["period"],
        use_exact_diffuse=True,
    )
    return fits(build, problem["start"])


def factor(problem: Problem) -> Ways:
    build = partial(DynamicFactor, np.array(problem["observations"]), k_factors=1, factor_order=1)
    return fits(build, problem["start"])
