"""The bootstrap filter of particles, on stochastic volatility."""

import numpy as np
import particles
from particles.state_space_models import Bootstrap, StochVol

from peers import Problem, Way, Ways


def bootstrap(problem: Problem) -> Ways:
    np.random.seed(0)
    model = Bootstrap(ssm=StochVol(**problem["model"]), data=problem["observations"])

    def run() -> float:
        smc = particles.SMC(fk=model, N=problem["particles"], collect="off")
        smc.run()
        return float(smc.logLt)

    return {"particles": Way(run, lambda log_likelihood: [log_likelihood])}
