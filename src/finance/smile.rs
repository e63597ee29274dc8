//! Option prices over a posterior.

use rayon::prelude::*;

use super::kou::{Value, value};
use super::{Contract, Quote, Volatility};
use crate::control::Control;
use crate::error::{Error, Result, open_probability};
use crate::math::special::ln_sum_exp;
use crate::math::statistics::{ordered_quantile, spaced};
use crate::models::dejd::Draws;
use crate::models::dejd::Params;

const DRAWS_PRICED: usize = 2_000;

/// The posterior of one option's price.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PosteriorQuote {
    /// The mean price, its implied volatility, and the mean sensitivities.
    pub mean: Quote,
    /// The ends of the price's central credible interval.
    pub price: [f64; 2],
    /// The implied volatilities of those ends.
    pub implied_volatility: [f64; 2],
    /// The share of draws left out because η_up ≤ 1 gives them no finite price.
    pub unpriced: f64,
}

/// Prices each contract over the draws, with intervals that hold `mass`.
///
/// A step holds L/(1 + L) jumps on average, so the Poisson intensity is λ/(1 + λΔ). The diffusion
/// and the jumps are scaled by the volatility expected over the option's life.
pub fn posterior_quotes(
    draws: &Draws,
    volatility: &Volatility,
    contracts: &[Contract],
    mass: f64,
    control: &Control,
) -> Result<Vec<PosteriorQuote>> {
    open_probability("interval", mass)?;
    volatility.validate()?;
    contracts.iter().try_for_each(Contract::validate)?;
    control.plan(contracts.len());
    let (dt, eta_up) = (draws.dt(), draws.named().column("eta_up"));
    let price = |contract: &Contract| {
        let scale = volatility.average_scale(contract.maturity / dt);
        let mut priced: Vec<usize> =
            (0..draws.len()).filter(|&i| eta_up[i] / scale > 1.0).collect();
        if priced.is_empty() {
            return Err(Error::Numerical(
                "no draw has eta_up above 1, so no price is finite".into(),
            ));
        }
        // Spacing the draws in the order of η_up gives its influential tail its exact share.
        priced.sort_unstable_by(|&a, &b| eta_up[a].total_cmp(&eta_up[b]));
        let chosen: Vec<usize> = spaced(&priced, DRAWS_PRICED).copied().collect();
        let at_draw = |&index: &usize| {
            control.check()?;
            let step = draws.step(index).scaled(scale);
            value(&Params { lam: step.jump_probability() / dt, ..step.per_year(dt) }, contract)
        };
        let values = chosen.par_iter().map(at_draw).collect::<Result<Vec<_>>>()?;
        control.advance(1)?;
        Ok(summarise(contract, &values, mass, 1.0 - priced.len() as f64 / draws.len() as f64))
    };
    contracts.iter().map(price).collect()
}

fn summarise(contract: &Contract, values: &[Value], mass: f64, unpriced: f64) -> PosteriorQuote {
    let count = values.len() as f64;
    let average = |field: fn(&Value) -> f64| values.iter().map(field).sum::<f64>() / count;
    let mut logs: Vec<f64> = values.iter().map(|value| value.ln_outside).collect();
    logs.sort_unstable_by(f64::total_cmp);
    let mean = Value {
        ln_outside: ln_sum_exp(&logs) - count.ln(),
        slope: average(|value| value.slope),
        curvature: average(|value| value.curvature),
        sigma: average(|value| value.sigma),
        sigma_curvature: average(|value| value.sigma_curvature),
    };
    let ends = [0.5 - 0.5 * mass, 0.5 + 0.5 * mass].map(|p| {
        contract.quote(&Value { ln_outside: ordered_quantile(logs.len(), |i| logs[i], p), ..mean })
    });
    PosteriorQuote {
        mean: contract.quote(&mean),
        price: ends.map(|end| end.price),
        implied_volatility: ends.map(|end| end.implied_volatility),
        unpriced,
    }
}
