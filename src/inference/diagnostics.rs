//! Moments, quantiles and the rank-normalised diagnostics of Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner (2021).

use rayon::prelude::*;

use super::autocorrelation::Centred;
use super::ranks::{Ranked, fold, normal_scores, order};
use crate::control::Control;
use crate::error::{Result, require};
use crate::math::simd::Isa;
use crate::math::statistics::ordered_quantile;
use crate::math::sums::{dot, sum};

/// The probabilities of [`Summary::quantiles`].
pub const QUANTILES: [f64; 3] = [0.025, 0.5, 0.975];

/// An upper bound on the copies of the draws that a summary holds at once.
const WORKING_COPIES: usize = 18;

/// The posterior of one quantity, and how well the draws pin it down.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Summary {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The quantiles at [`QUANTILES`].
    pub quantiles: [f64; 3],
    /// The Monte Carlo standard error of the mean.
    pub mcse: f64,
    /// The effective sample size of the rank-normalised draws.
    pub ess_bulk: f64,
    /// The smaller effective sample size of the 5% and 95% quantiles.
    pub ess_tail: f64,
    /// The larger of the rank-normalised split R-hat and its folded form.
    pub r_hat: f64,
}

/// Summarises `chains` chains of equal length, laid one after another.
///
/// Chains of under four draws cannot be judged: they count as one effective draw, with an
/// infinite R-hat.
pub fn summarise(draws: &[f64], chains: usize) -> Result<Summary> {
    let whole = !draws.is_empty() && draws.len().is_multiple_of(chains) && draws.len() < 1 << 31;
    require(whole, "draws", "chains of equal length", (draws.len(), chains))?;
    let unfit = draws.iter().find(|value| !value.is_finite());
    require(unfit.is_none(), "draws", "finite", unfit)?;

    crate::memory::ensure(draws.len() * WORKING_COPIES)?;
    let (isa, count, length) = (Isa::best(), draws.len() as f64, draws.len() / chains);
    let sorted = order(draws);
    let mean = sum(isa, draws) / count;
    // In units of the range, squares neither overflow nor underflow.
    let unit = (sorted[sorted.len() - 1].0 - sorted[0].0).max(f64::MIN_POSITIVE);
    let deviations: Vec<f64> = draws.iter().map(|value| (value - mean) * (1.0 / unit)).collect();
    let spread = if sorted[0].0 == sorted[sorted.len() - 1].0 {
        0.0
    } else {
        dot(isa, &deviations, &deviations)
    };
    let sd = unit * (spread / (count - 1.0).max(1.0)).sqrt();
    let quantiles = QUANTILES.map(|probability| quantile(&sorted, probability));
    let unjudged = Summary {
        mean,
        sd,
        quantiles,
        mcse: sd,
        ess_bulk: 1.0,
        ess_tail: 1.0,
        r_hat: f64::INFINITY,
    };
    if length < 4 {
        return Ok(unjudged);
    }

    if sd == 0.0 {
        return Ok(Summary {
            mean: draws[0],
            ess_bulk: count,
            ess_tail: count,
            r_hat: 1.0,
            ..unjudged
        });
    }

    let half = length / 2;
    let split = |values: Vec<f64>| -> Vec<f64> {
        if length.is_multiple_of(2) {
            return values;
        }
        values
            .chunks(length)
            .flat_map(|chain| [&chain[..half], &chain[half + 1..]])
            .flatten()
            .copied()
            .collect()
    };
    let tail_size = |probability| {
        let cut = quantile(&sorted, probability);
        let below = draws.iter().map(|&value| f64::from(u8::from(value <= cut))).collect();
        Centred::new(split(below), half).effective_size()
    };
    let ess_tail = tail_size(0.05).min(tail_size(0.95));
    let ess_mean = Centred::new(split(deviations), half).effective_size();
    let halves = if length.is_multiple_of(2) { sorted } else { order(&split(draws.to_vec())) };
    let bulk = Centred::new(normal_scores(&halves), half);
    let (ess_bulk, bulk_r_hat) = (bulk.effective_size(), bulk.r_hat());
    let middle = 0.5 * (halves[halves.len() / 2 - 1].0 + halves[halves.len() / 2].0);
    let folded = Centred::new(normal_scores(&fold(&halves, middle)), half);
    Ok(Summary {
        mcse: sd / ess_mean.sqrt(),
        ess_bulk,
        ess_tail,
        r_hat: bulk_r_hat.max(folded.r_hat()),
        ..unjudged
    })
}

/// [`summarise`] for each column, on the current rayon pool.
pub fn summarise_all(
    columns: Vec<&[f64]>,
    chains: usize,
    control: &Control,
) -> Result<Vec<Summary>> {
    let longest = columns.iter().map(|column| column.len()).max().unwrap_or(0);
    crate::memory::ensure_each(longest * WORKING_COPIES, columns.len())?;
    columns
        .par_iter()
        .with_max_len(1)
        .map(|column| control.check().and_then(|()| summarise(column, chains)))
        .collect()
}

fn quantile(sorted: &[Ranked], probability: f64) -> f64 {
    ordered_quantile(sorted.len(), |i| sorted[i].0, probability)
}
