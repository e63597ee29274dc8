//! Runs the chains of either sampler on rayon and assembles the fit.

use rayon::prelude::*;

use super::surface::Surface;
use super::{Method, Settings, collapsed, gibbs};
use crate::control::{Control, with_pool};
use crate::error::{Error, Result};
use crate::math::statistics::Bulk;
use crate::model::{Prior, Step};
use crate::posterior::{Draws, JumpProbabilities, Summary, jump_probabilities, summarise};
use crate::random::{Purpose, Stream, substream};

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

/// How a sampler behaved.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SamplerStats {
    /// Per chain, the share of proposals accepted: of all six parameters for the collapsed
    /// sampler, of L for Gibbs.
    pub acceptance: Vec<f64>,
    /// The share of draws of L that Proposition 2.2 could not make.
    pub fallback_share: f64,
    /// The number of points that stood for the returns in the likelihood.
    pub nodes: usize,
    /// The largest error in the total log likelihood found at the draws checked.
    pub likelihood_error: f64,
}

/// One Markov chain.
pub(crate) trait Chain: Send {
    fn advance(&mut self);
    fn state(&mut self) -> Step;
    /// Roughly how many density evaluations a step takes.
    fn cost(&self) -> usize;
    fn tally(&self) -> Tally;
}

/// Counts of Metropolis-Hastings or rejection steps.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub proposed: u64,
    pub accepted: u64,
    pub fallbacks: u64,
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
    control.plan(settings.steps());
    fit(returns, prior, settings, control)
}

/// Fits many series on the current rayon pool. A series that fails leaves the others alone.
pub fn sample_many(jobs: &[(&[f64], &Prior, &Settings)], control: &Control) -> Vec<Result<Fit>> {
    jobs.iter().for_each(|job| control.plan(job.2.steps()));
    (jobs.par_iter().with_max_len(1))
        .map(|(returns, prior, settings)| fit(returns, prior, settings, control))
        .collect()
}

fn fit(returns: &[f64], prior: &Prior, settings: &Settings, control: &Control) -> Result<Fit> {
    let (draws, stats) = draw(returns, prior, settings, control)?;
    let summary =
        |index| control.check().and_then(|()| summarise(draws.column(index), draws.chains()));
    let (summaries, jumps) = rayon::join(
        || (0..6).into_par_iter().with_max_len(1).map(summary).collect::<Result<_>>(),
        || jump_probabilities(returns, &draws),
    );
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

/// Fails unless the returns are finite, vary, and span a range that `f64` can model.
pub(crate) fn check_returns(returns: &[f64]) -> Result<Bulk> {
    if let Some(place) = returns.iter().position(|x| x.is_nan() || x.abs() > 1e15) {
        let value = returns[place];
        return Err(Error::Data(format!("the return at position {place} is {value:e}")));
    }
    let bulk = Bulk::of(returns).ok_or_else(|| {
        Error::Data("the returns are constant, so there is nothing to fit".into())
    })?;
    let reach = 1e9 * bulk.scale;
    match returns.iter().position(|x| (x - bulk.centre).abs() > reach) {
        _ if bulk.scale < 1e-15 => Err(Error::Data(format!(
            "the returns vary by only {:.1e}, which is rounding noise; check their units",
            bulk.scale
        ))),
        Some(place) => Err(Error::Data(format!(
            "the return at position {place}, {:e}, is over 10⁹ sd from the rest; correct or drop it",
            returns[place]
        ))),
        None => Ok(bulk),
    }
}

/// Runs one chain per stream. `start` gets the chain's number, the user's start and the stream.
pub(crate) fn run_chains<C: Chain>(
    settings: &Settings,
    control: &Control,
    start: impl Fn(usize, Option<Step>, Stream) -> C + Sync,
) -> Result<(Draws, SamplerStats, Vec<C>)> {
    let mut draws = Draws::zeros(settings.chains, settings.iters, settings.dt);
    let run = |(number, mut columns): (usize, [&mut [f64]; 6])| {
        let init = settings.init.get(number).or(settings.init.first());
        let init = init.map(|params| params.step_unchecked(settings.dt));
        let mut chain = start(number, init, substream(settings.seed, Purpose::Chain, number));
        let (batch, mut pending) = ((1 << 18) / chain.cost(), 0);
        let mut advance = |chain: &mut C, steps: usize| {
            for _ in 0..steps {
                chain.advance();
                pending += 1;
                if pending > batch {
                    control.advance(std::mem::take(&mut pending))?;
                }
            }
            Ok(())
        };
        advance(&mut chain, settings.burn_in())?;
        for draw in 0..settings.iters {
            advance(&mut chain, settings.thin)?;
            let values = chain.state().per_year(settings.dt).to_array();
            for (column, value) in columns.iter_mut().zip(values) {
                column[draw] = value;
            }
        }
        control.advance(pending).map(|()| chain)
    };
    let chains: Vec<C> = (draws.chains_mut().into_par_iter().enumerate().with_max_len(1))
        .map(run)
        .collect::<Result<_>>()?;
    draws.validate().map_err(|error| {
        Error::Numerical(format!(
            "a draw left the range of f64 ({error}); check the prior and init"
        ))
    })?;
    let tallies: Vec<Tally> = chains.iter().map(Chain::tally).collect();
    let stats = SamplerStats {
        acceptance: tallies.iter().map(|t| t.accepted as f64 / t.proposed.max(1) as f64).collect(),
        fallback_share: tallies.iter().map(|t| t.fallbacks as f64).sum::<f64>()
            / settings.steps() as f64,
        ..SamplerStats::default()
    };
    Ok((draws, stats, chains))
}
