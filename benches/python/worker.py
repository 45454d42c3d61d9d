"""Runs one Python peer for a benchmark program, which starts it and talks to it in lines.

The argument names a function in `peers/`, and the first line is its problem, as JSON. The reply
lists each way to call the peer with its answer, from a run that also compiles whatever it compiles.
Each later line names one of the ways, and the reply is the seconds that one run takes.
"""

import importlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from peers import Ways


def seconds(work: Callable[[], Any]) -> float:
    """The time of one run, averaged over at least 20 ms."""
    start = time.perf_counter()
    runs = 0
    while (elapsed := time.perf_counter() - start) < 0.02 or runs == 0:
        work()
        runs += 1
    return elapsed / runs


def main() -> None:
    # Whatever a library prints must not be taken for a reply.
    replies = sys.stdout
    sys.stdout = sys.stderr

    module, function = sys.argv[1].split(".")
    set_up = getattr(importlib.import_module(f"peers.{module}"), function)
    ways: Ways = set_up(json.loads(sys.stdin.readline()))
    answers = []
    for name, way in ways.items():
        parts = [np.ravel(part) for part in way.read(way.work())]
        answers.append([name, np.concatenate(parts).tolist()])
    print(json.dumps(answers), file=replies, flush=True)

    for line in sys.stdin:
        print(seconds(ways[line.strip()].work), file=replies, flush=True)


if __name__ == "__main__":
    main()
