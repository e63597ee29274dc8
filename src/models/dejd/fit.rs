//! Runs either sampler and assembles the fit.

use rayon::prelude::*;

use super::jumps::{jump_probabilities, jumps_and_counts};
use super::surface::Surface;
use super::{Draws, Method, Prior, Settings, collapsed, gibbs};
use crate::control::{Control, with_pool};
use crate::error::{Result, require};
use crate::inference::{SamplerStats, Summary};
use crate::models::{Detail, Fitted, JumpProbabilities, Model};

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
    let (draws, stats) = draw(returns, prior, settings, 1, control)?;
    let (summaries, jumps) =
        rayon::join(|| draws.named().summaries(control), || jump_probabilities(returns, &draws));
    Ok(Fit { summaries: summaries?, jumps: jumps?, draws, stats })
}

/// The draws alone.
pub(crate) fn draw(
    returns: &[f64],
    prior: &Prior,
    settings: &Settings,
    max_jumps: usize,
    control: &Control,
) -> Result<(Draws, SamplerStats)> {
    let can_sample = max_jumps == 1 || settings.method == Method::Collapsed;
    require(can_sample, "max_jumps", "1 for the Gibbs sampler", max_jumps)?;
    control.check()?;
    settings.validate()?;
    let mut surface = Surface::new(returns, prior, settings.dt, max_jumps)?;
    match settings.method {
        Method::Collapsed => collapsed::run(&mut surface, settings, control),
        Method::Gibbs(update) => gibbs::run(&mut surface, update, settings, control),
    }
}

/// The paper's model, ready to fit.
#[derive(Debug, Clone, PartialEq)]
pub struct Dejd {
    /// The prior.
    pub prior: Prior,
    /// The settings.
    pub settings: Settings,
    /// M of the paper's equation (4). Above 1 it needs the collapsed sampler.
    pub max_jumps: usize,
}

impl Model for Dejd {
    fn work(&self) -> usize {
        self.settings.schedule().steps()
    }

    fn fit(&self, returns: &[f64], detail: Detail, control: &Control) -> Result<Fitted> {
        let (draws, stats) = draw(returns, &self.prior, &self.settings, self.max_jumps, control)?;
        if detail == Detail::Draws {
            return Ok(Fitted::bare(draws.into_named(), stats));
        }
        let (summaries, jumps) =
            rayon::join(|| draws.named().summaries(control), || jumps_and_counts(returns, &draws));
        let (jumps, counts) = jumps?;
        let series = counts.into_iter().map(|counts| ("count", counts)).collect();
        Ok(Fitted {
            summaries: summaries?,
            jumps,
            series,
            ..Fitted::bare(draws.into_named(), stats)
        })
    }
}
