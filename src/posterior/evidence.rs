//! The marginal likelihood, with and without jumps.

use rayon::prelude::*;

use super::Draws;
use crate::control::Control;
use crate::error::{Result, positive};
use crate::math::simd::Isa;
use crate::math::special::LN_ROOT_TWO_PI;
use crate::math::statistics::mean;
use crate::model::Prior;
use crate::model::kernels::ln_shapes;
use crate::samplers::check_returns;
use crate::samplers::collapsed::importance_weights;
use crate::samplers::surface::Surface;

/// An estimate of ln p(data), with every normalising constant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Evidence {
    /// The estimate.
    pub value: f64,
    /// Its Monte Carlo standard error.
    pub error: f64,
}

/// The log evidence, by importance sampling from the collapsed sampler's proposal.
pub fn evidence(
    returns: &[f64],
    prior: &Prior,
    dt: f64,
    seed: u64,
    control: &Control,
) -> Result<Evidence> {
    let (weights, value) =
        importance_weights(&mut Surface::new(returns, prior, dt)?, seed, control)?;
    let even = 1.0 / weights.len() as f64;
    Ok(Evidence {
        value,
        error: weights.iter().map(|weight| (weight - even).powi(2)).sum::<f64>().sqrt(),
    })
}

/// The exact log evidence of Gaussian returns, under the same prior for μ′ and h.
pub fn no_jump_evidence(returns: &[f64], prior: &Prior, dt: f64) -> Result<f64> {
    prior.validate()?;
    positive("dt", dt)?;
    check_returns(returns)?;
    let (count, centre) = (returns.len() as f64, mean(returns));
    let after = prior.after_diffusion(
        count,
        centre,
        returns.iter().map(|x| (x - centre).powi(2)).sum(),
        dt,
    );
    Ok(prior.precision.ln_constant() - after.precision.ln_constant()
        + 0.5 * (prior.drift_weight / after.drift_weight).ln()
        - count * (LN_ROOT_TWO_PI + 0.5 * dt.ln()))
}

/// The log density of every return under every draw, one draw after another.
pub fn pointwise_ln_likelihood(returns: &[f64], draws: &Draws) -> Vec<f64> {
    let mut table = vec![0.0; draws.len() * returns.len()];
    table.par_chunks_mut(returns.len().max(1)).enumerate().for_each(|(index, row)| {
        let step = draws.step(index);
        ln_shapes(Isa::best(), step.terms(), returns, row);
        let normaliser = step.ln_normaliser();
        row.iter_mut().for_each(|value| *value += normaliser);
    });
    table
}
