"""statsmodels' filters and smoother, on a model that is given as matrices."""

from functools import partial
from typing import Any

import numpy as np
from statsmodels.tsa.statespace import kalman_filter as kf
from statsmodels.tsa.statespace import kalman_smoother as ks
from statsmodels.tsa.statespace.initialization import Initialization

from peers import Problem, Way, Ways


def filters(states: int, series: int) -> dict[str, int]:
    """The methods that apply. Any of them can be the fastest."""
    methods = {
        "statsmodels": kf.FILTER_CONVENTIONAL,
        "statsmodels, univariate": kf.FILTER_UNIVARIATE,
    }
    if series > states:
        methods["statsmodels, collapsed"] = kf.FILTER_COLLAPSED | kf.FILTER_CONVENTIONAL
        methods["statsmodels, both"] = kf.FILTER_COLLAPSED | kf.FILTER_UNIVARIATE
    return methods


def start(problem: Problem) -> Any:
    """Exactly diffuse in the leading states, and known in the rest."""
    mean = np.array(problem["mean"])
    covariance = np.array(problem["covariance"])
    states = len(mean)
    diffuse = problem["diffuse"]
    if diffuse == states:
        return Initialization(states, "diffuse")
    if diffuse == 0:
        return Initialization(states, "known", constant=mean, stationary_cov=covariance)
    law = Initialization(states)
    law.set((0, diffuse), "diffuse")
    rest = slice(diffuse, states)
    law.set((diffuse, states), "known", constant=mean[rest], stationary_cov=covariance[rest, rest])
    return law


def models(problem: Problem) -> dict[str, Any]:
    """The model with its data, once for each method."""
    observations = np.array(problem["observations"], dtype=float)
    factor = np.array(problem["noise_factor"])
    states, noises = factor.shape
    series = observations.shape[1]
    found = {}
    for name, method in filters(states, series).items():
        model = ks.KalmanSmoother(k_endog=series, k_states=states, k_posdef=noises)
        model.bind(observations)
        model["selection"] = factor
        model["state_cov"] = np.eye(noises)
        for part in ("transition", "obs_cov"):
            model[part] = np.array(problem[part])
        # It is one matrix or a list, and statsmodels puts the steps last.
        model["design"] = np.array(problem["design"], ndmin=3).transpose(1, 2, 0)
        model.initialize(start(problem))
        model.filter_method = method
        found[name] = model
    return found


def likelihood(problem: Problem) -> Ways:
    """The log-likelihood. Once the gain has settled, statsmodels reuses it."""
    return {
        name: Way(model.loglike, lambda total: [total]) for name, model in models(problem).items()
    }


def every_gain(problem: Problem) -> Ways:
    """The same with that shortcut off. The answer is the last estimate."""

    def last_estimate(model: Any, _: float) -> list[Any]:
        result = model.filter(conserve_memory=0)
        return [result.filtered_state[:, -1], result.filtered_state_cov[:, :, -1]]

    ways = {}
    for name, model in models(problem).items():
        model.tolerance = 0
        model.set_conserve_memory(kf.MEMORY_CONSERVE)
        ways[name] = Way(model.loglike, partial(last_estimate, model))
    return ways


def smooth(problem: Problem) -> Ways:
    """The smoothed means and covariances, and nothing else."""

    def work(model: Any) -> Any:
        # `smooth` makes these two calls, and then copies all their working arrays into a result.
        model._filter()
        return model._smooth()

    def read(smoother: Any) -> list[Any]:
        means = np.array(smoother.smoothed_state).T
        covariances = np.array(smoother.smoothed_state_cov).T
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        return [means, variances, covariances[:: problem["stride"]]]

    ways = {}
    for name, model in models(problem).items():
        model.smoother_output = ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV
        ways[name] = Way(partial(work, model), read)
    return ways
