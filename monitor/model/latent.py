"""The latent-factor estimator: expectation-maximisation over which minutes held a factor event.

The count test sees only large events, so loadings taken from them alone are too high and the
factor's rate too low. Here every minute counts by its posterior probability.
"""

import math

import numpy as np

from monitor.arrays import Bytes, Floats, Ints
from monitor.detect.minute import INELIGIBLE
from monitor.jit import kernel
from monitor.model.intensity import DECAY, decayed, probability
from monitor.model.panel import Attribution, Panel, fit_market, fit_symbols
from monitor.model.strength import loadings_from, reach_from, weigh_strengths

_MAX_ROUNDS = 40
_SETTLED = 0.003  # relative change in a round, of the factor's events and of its jumps
_STRENGTHS = 8
# The candidates for strength shares: each doubling is rarer than the last by a constant ratio.
_SHARES = np.linspace(0, 0.9, 901)[:, None] ** np.arange(_STRENGTHS)
_SHARES /= _SHARES.sum(axis=1, keepdims=True)
_MEAN_DOUBLINGS = _SHARES @ np.arange(_STRENGTHS)


def attribute_latent(panel: Panel, start: Attribution) -> Attribution:
    """Improve on the account `start`, in which the factor's events are the flagged minutes."""
    factor, own = start.factor, start.own
    shares = _SHARES[300]
    reach = reach_from(start.loadings, shares)
    jumps = (panel.minute, panel.symbol, panel.clock)
    before = np.zeros(2)
    for _ in range(_MAX_ROUNDS):
        terms = fit_symbols(panel.own_events(own)).terms()
        factor_terms, doublings = fit_market(factor)[1].terms(), np.zeros(1)
        factor, strength, own, hits = _expect(
            panel.states, jumps, terms, reach, factor_terms, shares, doublings
        )
        shares = _SHARES[np.abs(_MEAN_DOUBLINGS - doublings[0] / factor.sum()).argmin()]
        hits, trials = panel.per_symbol(hits), panel.while_eligible(strength)
        reach = (hits + 1) / (trials + trials.sum() / hits.sum())
        after = np.array([factor.sum(), hits.sum()])
        if (np.abs(after - before) <= _SETTLED * after).all():
            break
        before = after
    return Attribution(factor, own, loadings_from(reach, shares), shares[shares > 0])


@kernel
def _expect(
    states: Bytes,
    jumps: tuple[Ints, Ints, Floats],
    terms: Floats,
    reach: Floats,
    factor_terms: Floats,
    shares: Floats,
    doublings: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    jump_minute, jump_symbol, jump_clock = jumps
    minutes, symbols = states.shape
    factor, strength = np.zeros(minutes), np.zeros(minutes)
    own, hits = np.zeros(len(jump_minute)), np.zeros(len(jump_minute))
    excitation, excited_at = np.zeros(symbols), np.zeros(symbols)
    jumpers, posterior = np.empty((symbols, 2)), np.empty(len(shares))
    whole_reach = factor_excitation = 0.0
    for symbol in range(symbols):
        whole_reach += reach[symbol]
    first = 0
    for minute in range(minutes):
        quiet_reach = whole_reach
        for symbol in range(symbols):
            if states[minute, symbol] == INELIGIBLE:
                quiet_reach -= reach[symbol]
        count = 0
        while first + count < len(own) and jump_minute[first + count] == minute:
            symbol, clock = jump_symbol[first + count], jump_clock[first + count]
            excitation[symbol] *= terms[DECAY, symbol] ** (clock - 1 - excited_at[symbol])
            excited_at[symbol] = clock
            jumpers[count, 0] = math.exp(-reach[symbol])
            jumpers[count, 1] = probability(terms, symbol, excitation[symbol])
            quiet_reach -= reach[symbol]
            count += 1
        prior = probability(factor_terms, 0, factor_excitation)
        factor[minute] = weigh_strengths(prior, shares, quiet_reach, jumpers[:count], posterior)
        factor_excitation = decayed(factor_terms, 0, factor_excitation) + factor[minute]
        for k in range(len(shares)):
            strength[minute] += posterior[k] * (1 << k)
            doublings[0] += posterior[k] * k
        for row in range(count):
            jump, escape, chance = first + row, jumpers[row, 0], jumpers[row, 1]
            symbol = jump_symbol[jump]
            own[jump] = max(1 - factor[minute], 0.0)
            for k in range(len(shares)):
                weight = posterior[k] / (1 - (1 - chance) * escape)
                own[jump] += weight * chance
                hits[jump] += weight * reach[symbol] * (1 << k)
                escape *= escape
            excitation[symbol] = decayed(terms, symbol, excitation[symbol]) + own[jump]
        first += count
    return factor, strength, own, hits
