"""One Python peer of `cargo xtask bench --python`, which starts it and talks to it in lines.

The first line is the problem, as JSON. The reply is the peer's answer, from a run that also
compiles whatever it compiles. The reply to each later line is the seconds that one run takes.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

# The work that is timed, and how to read the answer from its result.
Peer = tuple[Callable[[], Any], Callable[[Any], list[Any]]]


def statsmodels_filter(problem: dict[str, Any]) -> Peer:
    from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, KalmanFilter

    observations = np.array(problem["observations"])
    states = len(problem["mean"])
    model = KalmanFilter(k_endog=observations.shape[1], k_states=states)
    model.bind(observations)
    model["selection"] = np.eye(states)
    for name in ("transition", "state_cov", "design", "obs_cov"):
        model[name] = np.array(problem[name])
    model.initialize_known(np.array(problem["mean"]), np.array(problem["covariance"]))
    model.filter_univariate = problem["univariate"]
    if problem["shortcut"]:
        return model.loglike, lambda log_likelihood: [log_likelihood]

    def last_estimate(_: float) -> list[Any]:
        result = model.filter(conserve_memory=0)
        return [result.filtered_state[:, -1], result.filtered_state_cov[:, :, -1]]

    model.tolerance = 0
    model.set_conserve_memory(MEMORY_CONSERVE)
    return model.loglike, last_estimate


def hmmlearn_fit(problem: dict[str, Any]) -> Peer:
    from hmmlearn.hmm import GaussianHMM

    observations = np.array(problem["observations"])
    initial, moves, means, covariances = (
        np.array(problem[name]) for name in ("initial", "transition", "means", "covariances")
    )
    scalar = observations.shape[1] == 1

    def fit() -> Any:
        model = GaussianHMM(
            len(initial),
            covariance_type="diag" if scalar else "full",
            covars_prior=0,
            n_iter=problem["iterations"],
            tol=-np.inf,
            init_params="",
            implementation="scaling",
        )
        model.startprob_, model.transmat_, model.means_ = initial, moves, means
        model.covars_ = covariances[:, 0] if scalar else covariances
        return model.fit(observations)

    return fit, lambda model: [model.transmat_, model.means_, model.covars_]


def dynamax_fit(problem: dict[str, Any]) -> Peer:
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

    return (
        lambda: jax.block_until_ready(fit(start, observations, -2.0 * (size + 1))),
        lambda fitted: [fitted.transitions.transition_matrix, *fitted.emissions],
    )


def particles_filter(problem: dict[str, Any]) -> Peer:
    import particles
    from particles.state_space_models import Bootstrap, StochVol

    np.random.seed(0)
    model = Bootstrap(ssm=StochVol(**problem["model"]), data=problem["observations"])

    def run() -> float:
        smc = particles.SMC(fk=model, N=problem["particles"], collect="off")
        smc.run()
        return float(smc.logLt)

    return run, lambda log_likelihood: [log_likelihood]


PEERS = {
    "statsmodels": statsmodels_filter,
    "hmmlearn": hmmlearn_fit,
    "dynamax": dynamax_fit,
    "particles": particles_filter,
}


def main() -> None:
    # Whatever a library prints must not be taken for a reply.
    replies, sys.stdout = sys.stdout, sys.stderr
    work, read = PEERS[sys.argv[1]](json.loads(sys.stdin.readline()))
    answer = np.concatenate([np.ravel(part) for part in read(work())])
    print(json.dumps(answer.tolist()), file=replies, flush=True)
    for _ in sys.stdin:
        start, runs = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < 0.02 or runs == 0:
            work()
            runs += 1
        print(elapsed / runs, file=replies, flush=True)


if __name__ == "__main__":
    main()
