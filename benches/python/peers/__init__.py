"""The Python peers. Each function takes a problem, and returns the ways to call a library on it.

A module with more than one library imports each where it is used, since only those that the
chosen rows need are installed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Problem = dict[str, Any]


class Way(NamedTuple):
    """The work that is timed, and how to read the answer, in parts, from its result."""

    work: Callable[[], Any]
    read: Callable[[Any], list[Any]]


# By the name that the table gives each.
Ways = dict[str, Way]
