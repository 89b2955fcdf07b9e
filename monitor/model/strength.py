"""How far a factor event reaches, and the evidence that a minute held one.

A symbol escapes an event of strength z with probability exp(−z·reach). Strengths are 1, 2, 4, ...
"""

import math
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.jit import kernel


def strengths(shares: Sequence[float] | Floats) -> Floats:
    return np.exp2(np.arange(len(shares), dtype=np.float64))


def loadings_from(reach: Floats, shares: Floats) -> Floats:
    """Each symbol's probability of being hit by an event of unknown strength."""
    return -np.expm1(-np.outer(reach, strengths(shares))) @ shares


def reach_from(loadings: Floats, shares: Floats) -> Floats:
    """The inverse of `loadings_from`, by Newton's method, which a concave function makes safe."""
    target, strength = np.minimum(loadings, 1 - 1e-9), strengths(shares)
    reach = np.zeros(len(target))
    for _ in range(40):
        escape = np.exp(-np.outer(reach, strength))
        shortfall = target - (1 - escape) @ shares
        if not (shortfall > 1e-14).any():
            break
        reach += shortfall / (escape @ (shares * strength))
    return reach


@kernel
def weigh_strengths(
    prior: float, shares: Floats, quiet_reach: float, jumpers: Floats, posterior: Floats
) -> float:
    """Fill in the `posterior` of a factor event of each strength, and return its sum.

    `prior` is the factor's probability before the minute, and `quiet_reach` the summed reach of the
    symbols that stayed quiet. `jumpers` has a row for each of the others: exp(−reach), and the
    probability of a jump of its own.
    """
    for k in range(len(shares)):
        posterior[k] = math.log(prior / (1 - prior) * shares[k]) - quiet_reach * (1 << k)
    for row in range(len(jumpers)):
        escape, own = jumpers[row, 0], jumpers[row, 1]
        for k in range(len(shares)):
            posterior[k] += math.log(1 + (1 - escape) * (1 - own) / own)
            escape *= escape
    largest = 0.0  # the log odds of no event against itself
    for log_odds in posterior:
        largest = max(largest, log_odds)
    total = 0.0
    for k in range(len(shares)):
        posterior[k] = math.exp(posterior[k] - largest)
        total += posterior[k]
    norm = total + math.exp(-largest)
    for k in range(len(shares)):
        posterior[k] /= norm
    return total / norm
