//! What every model gives when it is fitted.

use rayon::prelude::*;

use super::JumpProbabilities;
use crate::control::Control;
use crate::error::Result;
use crate::inference::{NamedDraws, SamplerStats, Summary};

/// How much of a fit is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// Only what a forecast needs.
    Draws,
    /// Also the summaries, and what is known of each return.
    Whole,
}

/// A posterior.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// The kept draws.
    pub draws: NamedDraws,
    /// How the sampler behaved.
    pub stats: SamplerStats,
    /// Moments and diagnostics of each column of the draws.
    pub summaries: Vec<Summary>,
    /// For each return, the posterior probability and size of a jump.
    pub jumps: JumpProbabilities,
    /// The model's own values for each return, by name.
    pub series: Vec<(&'static str, Vec<f64>)>,
    /// The model's own numbers, by name.
    pub numbers: Vec<(&'static str, f64)>,
}

impl Fitted {
    pub(super) fn bare(draws: NamedDraws, stats: SamplerStats) -> Self {
        let (summaries, jumps, series, numbers) = Default::default();
        Self { draws, stats, summaries, jumps, series, numbers }
    }
}

/// A model with its prior and settings.
pub trait Model: Send + Sync {
    /// The units of progress that a fit reports, if all goes well.
    fn work(&self) -> usize;

    /// Samples the posterior given log `returns`, on the current rayon pool.
    fn fit(&self, returns: &[f64], detail: Detail, control: &Control) -> Result<Fitted>;
}

/// Fits many series on the current rayon pool. A series that fails leaves the others alone.
pub fn fit_many(
    jobs: &[(&[f64], &dyn Model)],
    detail: Detail,
    control: &Control,
) -> Vec<Result<Fitted>> {
    jobs.iter().for_each(|job| control.plan(job.1.work()));
    jobs.par_iter()
        .with_max_len(1)
        .map(|(returns, model)| model.fit(returns, detail, control))
        .collect()
}
