"""Baum-Welch with normal emissions, in hmmlearn and dynamax."""

from functools import partial
from typing import Any

import numpy as np

from peers import Problem, Way, Ways


def hmmlearn_fit(problem: Problem) -> Ways:
    from hmmlearn.hmm import GaussianHMM

    observations, initial, moves, means, covariances = (
        np.array(problem[name])
        for name in ("observations", "initial", "transition", "means", "covariances")
    )
    diagonal = problem["diagonal"]

    def fit(mode: str) -> Any:
        model = GaussianHMM(
            len(initial),
            covariance_type="diag" if diagonal else "full",
            covars_prior=0,
            n_iter=problem["iterations"],
            tol=-np.inf,
            init_params="",
            implementation=mode,
        )
        model.startprob_ = initial
        model.transmat_ = moves
        model.means_ = means
        model.covars_ = covariances.reshape(means.shape) if diagonal else covariances
        return model.fit(observations, problem["lengths"])

    def read(model: Any) -> list[Any]:
        spreads = np.diagonal(model.covars_, axis1=1, axis2=2) if diagonal else model.covars_
        return [model.transmat_, model.means_, spreads]

    return {f"hmmlearn, {mode}": Way(partial(fit, mode), read) for mode in problem["modes"]}


def dynamax_fit(problem: Problem) -> Ways:
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.hidden_markov_model import GaussianHMM

    observations, initial, moves, means, covariances = (
        jax.numpy.array(np.array(problem[name]))
        for name in ("observations", "initial", "transition", "means", "covariances")
    )
    states, size = means.shape
    start, properties = GaussianHMM(states, size).initialize(
        initial_probs=initial,
        transition_matrix=moves,
        emission_means=means,
        emission_covariances=covariances,
    )

    # `fit_em` compiles anew at each call, unless the call itself is compiled.
    @jax.jit
    def fit(start: Any, data: Any, extra_df: float) -> Any:
        # With these flat priors, its posterior mode is the maximum of the likelihood.
        model = GaussianHMM(
            states,
            size,
            initial_probs_concentration=1 + 1e-12,
            transition_matrix_concentration=1.0,
            emission_prior_concentration=1e-12,
            emission_prior_scale=1e-12,
            emission_prior_extra_df=extra_df,
        )
        return model.fit_em(start, properties, data, None, problem["iterations"], verbose=False)[0]

    way = Way(
        lambda: jax.block_until_ready(fit(start, observations, -2.0 * (size + 1))),
        lambda fitted: [fitted.transitions.transition_matrix, *fitted.emissions],
    )
    return {"dynamax": way}
