"""From the distances between runs to the error of the last one.

benchmarks/calibrate_converge.py holds these rules against much larger hierarchies.
"""

import itertools
import math
from collections.abc import Sequence

_HOVERING = 0.7  # a step of more than this share of the one before shows no progress


def of_truncation(changes: Sequence[float], noise: float, tol: float) -> float:
    """What is still to come, from the distances between successive truncations.

    They are summed as a geometric series, whose ratio is not trusted to be below 1/3. One small
    step may be luck, so the step before it counts too. Steps that grow, however small they are,
    announce something that the hierarchy is still too shallow to show, so they never meet
    `tol`. Below `noise`, the propagator's error, they say nothing. Where recent steps have
    hovered, the error swings about, and only their mean rate of fall is trusted.
    """
    *earlier, last = changes
    if not earlier:
        return 30 * last
    before = earlier[-1]
    if last <= max(3 * noise, 1e-12):
        return max(last, before / 30)
    if last >= before:
        return max(10 * last, 2 * tol)
    ratio, recent = last / before, earlier[-3:]
    if any(later > _HOVERING * sooner for sooner, later in itertools.pairwise(recent)):
        ratio = max(ratio, (last / max(recent)) ** (1 / len(recent)), 0.5)
    return max(before * ratio * min(max(ratio / (1 - ratio), 0.5), 10), before / 20)


def of_terms(change: float, ratio: float) -> float:
    """The error of the finer of two decompositions, whose own errors have this `ratio`."""
    return change * max(2 * ratio / (1 - ratio), 0.25) if ratio < 1 else math.inf
