//! Runs Markov chains on rayon, one random stream each.

use rayon::prelude::*;

use super::NamedDraws;
use crate::control::Control;
use crate::error::{Result, require};
use crate::memory;
use crate::random::{Purpose, Stream, substream};

/// The most draws one fit keeps, over all chains.
pub const MAX_DRAWS: usize = 50_000_000;
const MAX_STEPS: usize = 10_000_000_000;

/// How many chains run, and for how long.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Schedule {
    /// Draws kept per chain.
    pub iters: usize,
    /// Steps discarded first.
    pub burn: usize,
    /// Steps per kept draw.
    pub thin: usize,
    /// The number of chains.
    pub chains: usize,
    /// The result depends on this, and not on the number of threads.
    pub seed: u64,
}

impl Schedule {
    /// The steps of all chains together.
    pub fn steps(&self) -> usize {
        self.iters.saturating_mul(self.thin).saturating_add(self.burn).saturating_mul(self.chains)
    }

    /// Fails, naming the argument, on a value out of range or a run too large to hold or finish.
    pub fn validate(&self) -> Result<()> {
        require(self.iters > 0, "iters", "at least 1", self.iters)?;
        require(self.thin > 0, "thin", "at least 1", self.thin)?;
        require((1..=4096).contains(&self.chains), "chains", "from 1 to 4096", self.chains)?;
        let draws = self.iters.saturating_mul(self.chains);
        require(draws <= MAX_DRAWS, "iters × chains", "at most 50,000,000", draws)?;
        let steps = self.steps();
        require(steps <= MAX_STEPS, "(burn + iters × thin) × chains", "at most 10¹⁰", steps)
    }
}

/// How a sampler behaved.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SamplerStats {
    /// Per chain, the share of proposals accepted: of all parameters for an independence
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
pub trait Chain: Send {
    /// Takes one step.
    fn advance(&mut self);
    /// The current parameters, in the order of their names.
    fn state(&mut self) -> &[f64];
    /// Roughly how many density evaluations a step takes.
    fn cost(&self) -> usize;
    /// The counts so far.
    fn tally(&self) -> Tally;
}

/// Counts of Metropolis-Hastings or rejection steps.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    /// Proposals made.
    pub proposed: u64,
    /// Proposals accepted.
    pub accepted: u64,
    /// Steps that another method had to make.
    pub fallbacks: u64,
}

/// Runs one chain per stream. `start` gets the chain's number and its stream.
pub fn run_chains<C: Chain>(
    names: &'static [&'static str],
    schedule: &Schedule,
    control: &Control,
    start: impl Fn(usize, Stream) -> C + Sync,
) -> Result<(NamedDraws, SamplerStats, Vec<C>)> {
    let values = memory::zeros(names.len() * schedule.chains * schedule.iters)?;
    let mut draws = NamedDraws::new(names, values, schedule.chains)?;
    let run = |(number, mut columns): (usize, Vec<&mut [f64]>)| {
        let mut chain = start(number, substream(schedule.seed, Purpose::Chain, number));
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
        advance(&mut chain, schedule.burn)?;
        for draw in 0..schedule.iters {
            advance(&mut chain, schedule.thin)?;
            for (column, value) in columns.iter_mut().zip(chain.state()) {
                column[draw] = *value;
            }
        }
        control.advance(pending).map(|()| chain)
    };
    let chains: Vec<C> = (draws.chains_mut().into_par_iter().enumerate().with_max_len(1))
        .map(run)
        .collect::<Result<_>>()?;
    let tallies: Vec<Tally> = chains.iter().map(Chain::tally).collect();
    let stats = SamplerStats {
        acceptance: tallies.iter().map(|t| t.accepted as f64 / t.proposed.max(1) as f64).collect(),
        fallback_share: tallies.iter().map(|t| t.fallbacks as f64).sum::<f64>()
            / schedule.steps() as f64,
        ..SamplerStats::default()
    };
    Ok((draws, stats, chains))
}
