"""skchange's exact search for changes in mean."""

# Without numba, skchange would fall back on plain Python in silence.
import numba  # noqa: F401
import numpy as np
from skchange.detectors import FPOP

from peers import Problem, Way, Ways


def fpop(problem: Problem) -> Ways:
    values = np.array(problem["observations"])[:, None]
    detector = FPOP(penalty=problem["penalty"]).fit(values)
    # It gives the first step of each new segment.
    return {"skchange": Way(lambda: detector.predict(values), lambda firsts: [firsts - 1])}
