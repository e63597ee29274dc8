//! The marginal likelihood, by importance sampling.

use super::pool::Pool;
use super::{Proposal, Target};
use crate::math::special::ln_sum_exp;
use crate::random::Purpose;

/// An estimate of ln p(data), with every normalising constant.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Evidence {
    /// The estimate.
    pub value: f64,
    /// Its Monte Carlo standard error.
    pub error: f64,
}

impl Evidence {
    /// From `jobs` × 256 fresh draws of the proposal.
    pub fn estimate<const D: usize>(
        target: &dyn Target<D>,
        proposal: &Proposal<D>,
        jobs: usize,
        seed: u64,
    ) -> Self {
        let mut pool = Pool::default();
        pool.extend(target, &proposal.mixture, jobs, seed, Purpose::Evidence);
        Self::of_ln_weights(&pool.latest_ln_weights())
    }

    /// From the logs of importance weights.
    pub fn of_ln_weights(ln_weights: &[f64]) -> Self {
        let (total, count) = (ln_sum_exp(ln_weights), ln_weights.len() as f64);
        let squares = ln_weights.iter().map(|w| ((w - total).exp() - 1.0 / count).powi(2));
        Self { value: total - count.ln(), error: squares.sum::<f64>().sqrt() }
    }
}
