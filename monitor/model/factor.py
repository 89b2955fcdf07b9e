"""Fits the factor model to a panel of jumps."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from monitor.arrays import Bytes
from monitor.detect.minute import INELIGIBLE
from monitor.model.hawkes import Z95, Events, describe, fit_events, shrunk, wald_p_value
from monitor.model.panel import Panel, cautious_rate, fit_symbols
from monitor.model.parameters import (
    PRIOR,
    Estimator,
    FactorModel,
    FitError,
    Process,
    Symbol,
    Uncertainty,
)
from monitor.model.split import systemic_minutes


def fit_factor_model(
    states: Bytes, names: Sequence[str], *, log10_level: float, estimator: Estimator = "latent"
) -> FactorModel:
    """Fit `states[minute, symbol]`, over consecutive trading minutes."""
    if states.ndim != 2 or states.shape[1] != len(names):
        raise FitError(f"states of shape {states.shape} do not match {len(names)} symbols")
    states = np.ascontiguousarray(states, np.uint8).view()
    states.flags.writeable = False  # as a mapped file is, so that kernels compile once
    panel = Panel.of(states)
    if not panel.exposure.any():
        raise FitError("no symbol could have jumped in any minute: there is nothing to fit")
    systemic = systemic_minutes(panel, float(log10_level))
    events = panel.own_events(1.0 - systemic[panel.minute])
    hits = panel.per_symbol(1.0 * systemic[panel.minute])
    trials = np.zeros(len(names))
    for minute in np.flatnonzero(systemic):
        trials += states[minute] != INELIGIBLE
    typical = (hits.sum() + PRIOR.unseen.loading) / (trials.sum() + 1)
    loadings = (hits + typical) / (trials + 1)
    symbols = {}
    for name, fields, loading, hit, tried in zip(
        names,
        describe(events, fit_symbols(events)),
        loadings.tolist(),
        hits.tolist(),
        trials.tolist(),
        strict=True,
    ):
        if tried:
            fields["uncertainty"]["loading"] = _loading_uncertainty(loading, tried)
        symbols[name] = Symbol(**fields, loading=loading, factor_jumps=hit)
    return FactorModel(
        factor=_market_process(Events.single(np.flatnonzero(systemic) + 1.0, len(states))),
        symbols=symbols,
        unseen=msgspec.structs.replace(
            PRIOR.unseen, baseline=cautious_rate(events), loading=float(typical)
        ),
        estimator=estimator,
    )


def _market_process(events: Events) -> Process:
    fits = fit_events(events)
    if fits.explosive()[0]:
        raise FitError("the factor is not stationary: each systemic event sets off one or more")
    return Process(**describe(events, shrunk(fits, events.ends, PRIOR.factor.baseline))[0])


def _loading_uncertainty(loading: float, trials: float) -> Uncertainty:
    """Wilson's interval, which stays inside 0 to 1."""
    error = math.sqrt(loading * (1 - loading) / trials)
    pull = Z95**2 / trials
    centre = (loading + pull / 2) / (1 + pull)
    half = math.hypot(Z95 * error, pull / 2) / (1 + pull)
    return Uncertainty(error, centre - half, centre + half, wald_p_value(loading, error))
