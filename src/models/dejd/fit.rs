//! Runs either sampler and assembles the fit.

use rayon::prelude::*;

use super::jumps::jump_probabilities;
use super::surface::Surface;
use super::{Draws, Method, Prior, Settings, collapsed, gibbs};
use crate::control::{Control, with_pool};
use crate::error::Result;
use crate::inference::{SamplerStats, Summary};
use crate::models::JumpProbabilities;

/// What a run gives.
#[derive(Debug, Clone)]
pub struct Fit {
    /// The kept draws.
    pub draws: Draws,
    /// Moments and diagnostics, in the order of [`Params::NAMES`](crate::Params::NAMES).
    pub summaries: Vec<Summary>,
    /// For each return, the posterior probability and size of a jump.
    pub jumps: JumpProbabilities,
    /// How the sampler behaved.
    pub stats: SamplerStats,
}

/// Samples the posterior given log `returns`, on a private pool with a thread per core.
pub fn sample(returns: &[f64], prior: &Prior, settings: &Settings) -> Result<Fit> {
    with_pool(None, || sample_with(returns, prior, settings, &Control::default()))
}

/// [`sample`] on the current rayon pool (see [`with_pool`]), watched through `control`.
pub fn sample_with(
    returns: &[f64],
    prior: &Prior,
    settings: &Settings,
    control: &Control,
) -> Result<Fit> {
    control.plan(settings.schedule().steps());
    fit(returns, prior, settings, control)
}

/// Fits many series on the current rayon pool. A series that fails leaves the others alone.
pub fn sample_many(jobs: &[(&[f64], &Prior, &Settings)], control: &Control) -> Vec<Result<Fit>> {
    jobs.iter().for_each(|job| control.plan(job.2.schedule().steps()));
    (jobs.par_iter().with_max_len(1))
        .map(|(returns, prior, settings)| fit(returns, prior, settings, control))
        .collect()
}

fn fit(returns: &[f64], prior: &Prior, settings: &Settings, control: &Control) -> Result<Fit> {
    let (draws, stats) = draw(returns, prior, settings, control)?;
    let (summaries, jumps) =
        rayon::join(|| draws.named().summaries(control), || jump_probabilities(returns, &draws));
    Ok(Fit { summaries: summaries?, jumps: jumps?, draws, stats })
}

/// The draws alone.
pub(crate) fn draw(
    returns: &[f64],
    prior: &Prior,
    settings: &Settings,
    control: &Control,
) -> Result<(Draws, SamplerStats)> {
    control.check()?;
    settings.validate()?;
    let mut surface = Surface::new(returns, prior, settings.dt)?;
    match settings.method {
        Method::Collapsed => collapsed::run(&mut surface, settings, control),
        Method::Gibbs(update) => gibbs::run(&mut surface, update, settings, control),
    }
}
