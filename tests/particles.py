"""The stochastic model in plain NumPy, sharing no code with the package."""

import numpy as np

from support import DT


def _chance(params):
    return params.lam * DT / (1 + params.lam * DT)


def _following(h, z, jump, params, v, rng):
    mean_kick = _chance(params) * (params.p_up * v.kick_up + (1 - params.p_up) * v.kick_down)
    rho = np.where(jump == 0, v.leverage, 0)
    shock = rho * z + np.sqrt(1 - rho**2) * rng.standard_normal(len(h))
    kick = np.select([jump < 0, jump > 0], [v.kick_down, v.kick_up])
    return v.persistence * h - mean_kick + v.vol_of_vol * shock + kick


def step(h, params, volatility, rng):
    """The return less its drift, and the next h."""
    sizes = np.where(rng.random(len(h)) < params.p_up, 1 / params.eta_up, -1 / params.eta_down)
    jump = sizes * rng.exponential(size=len(h)) * (rng.random(len(h)) < _chance(params))
    z = rng.standard_normal(len(h))
    move = np.exp(h / 2) * (params.sigma * np.sqrt(DT) * z + jump)
    return move, _following(h, z, jump, params, volatility, rng)


def particle_filter(x, params, volatility, count, seed):
    """The log of an unbiased estimate of the likelihood, and draws of the next h."""
    rng, sd, chance = np.random.default_rng(seed), params.sigma * np.sqrt(DT), _chance(params)
    h = rng.normal(0, volatility.vol_of_vol / np.sqrt(1 - volatility.persistence**2), count)
    total = 0.0
    for value in np.asarray(x) - params.mu_prime * DT:
        # Each particle draws Z for a step with a jump, and takes the rest of the return as that.
        scale = np.exp(h / 2)
        z, jump = value / scale / sd, value / scale - sd * rng.standard_normal(count)
        rate = np.where(jump > 0, params.eta_up, params.eta_down)
        share = chance * np.where(jump > 0, params.p_up, 1 - params.p_up)
        jumpy = share * rate * np.exp(-rate * np.abs(jump)) / scale
        weights = jumpy + (1 - chance) * np.exp(-0.5 * z**2) / (sd * scale * np.sqrt(2 * np.pi))
        jump *= rng.random(count) * weights < jumpy
        total += np.log(weights.mean())
        places = (np.arange(count) + rng.random()) / count * weights.sum()
        chosen = np.searchsorted(weights.cumsum()[:-1], places)
        h = _following(h[chosen], z[chosen], jump[chosen], params, volatility, rng)
    return total, h
