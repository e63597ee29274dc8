//! An independence sampler for a target that is costly, and cheapest in bulk.
//!
//! A chain takes a whole wave of proposals at once, with its current point among them, and visits
//! each as often as its importance weight says (Calderhead, 2014). That leaves the posterior
//! exactly invariant, and without the random holding times of Metropolis-Hastings it gives about
//! twice the effective draws. If the chains prove too sticky, they run again over the same
//! proposals and some more, so no evaluation is lost.

use std::sync::Mutex;

use rand::RngExt;

use super::mixture::{Columns, extend_columns};
use super::{
    Chain, Evidence, NamedDraws, Point, Proposal, SamplerStats, Schedule, Tally, Target, run_chains,
};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::math::statistics::systematic;
use crate::random::{Purpose, Stream, substream};

const WAVE: usize = 2048;
/// A chain that needs more proposals than this keeps none.
const MOST_KEPT: usize = 1 << 16;

/// A point, and ln(posterior / proposal) there.
type Weighted<const D: usize> = (Point<D>, f64);

/// One chain's proposals.
struct Supply<const D: usize> {
    rng: Stream,
    evaluated: Vec<Weighted<D>>,
}

/// Chains that share a frozen proposal, with the proposals that they have evaluated.
pub struct CostlyChains<'a, const D: usize> {
    target: &'a dyn Target<D>,
    proposal: &'a Proposal<D>,
    schedule: Schedule,
    supplies: Vec<Mutex<Supply<D>>>,
}

impl<'a, const D: usize> CostlyChains<'a, D> {
    /// Nothing is evaluated yet.
    pub fn new(target: &'a dyn Target<D>, proposal: &'a Proposal<D>, schedule: Schedule) -> Self {
        let supply = |chain| {
            Mutex::new(Supply {
                rng: substream(schedule.seed, Purpose::Proposals, chain),
                evaluated: Vec::new(),
            })
        };
        Self { target, proposal, schedule, supplies: (0..schedule.chains).map(supply).collect() }
    }

    fn weigh(&self, points: Vec<Point<D>>) -> impl Iterator<Item = Weighted<D>> + use<D> {
        let densities = self.target.evaluate(&points);
        let mut columns: Columns<D> = std::array::from_fn(|_| Vec::new());
        extend_columns(&mut columns, &points);
        let ln_prior: Vec<f64> = densities.iter().map(|density| density.prior).collect();
        let mut ln_proposal = vec![0.0; points.len()];
        self.proposal.mixture.ln_density(
            columns.each_ref().map(Vec::as_slice),
            &ln_prior,
            &mut ln_proposal,
        );
        let weights = densities
            .into_iter()
            .zip(ln_proposal)
            .map(|(density, q)| (density.posterior - q).max(f64::NEG_INFINITY));
        points.into_iter().zip(weights)
    }

    fn draw(&self, supply: &mut Supply<D>, count: usize) -> Vec<Point<D>> {
        (0..count).map(|_| self.proposal.mixture.draw(self.target, &mut supply.rng)).collect()
    }

    /// Runs the chains with `stride` ≥ 1 proposals a step, from `starts`: one point, or one each.
    pub fn run(
        &mut self,
        names: &'static [&'static str],
        starts: &[Point<D>],
        stride: f64,
        control: &Control,
    ) -> Result<(NamedDraws, SamplerStats)> {
        let steps = self.schedule.steps() / self.schedule.chains;
        let needed = (steps as f64 * stride).ceil() as usize;
        // One wave for all chains, since a larger one groups better.
        let first = needed.min(WAVE.max(MOST_KEPT / self.schedule.chains));
        let mut lacking: Vec<Vec<Point<D>>> = vec![starts.to_vec()];
        for supply in &self.supplies {
            let supply = &mut *lock(supply);
            lacking.push(self.draw(supply, first.saturating_sub(supply.evaluated.len())));
        }
        let mut weighed = self.weigh(lacking.concat());
        control.check()?;
        let starts: Vec<_> = weighed.by_ref().take(starts.len()).collect();
        for (supply, points) in self.supplies.iter().zip(&lacking[1..]) {
            lock(supply).evaluated.extend(weighed.by_ref().take(points.len()));
        }
        if starts.iter().any(|start| !start.1.is_finite()) {
            return Err(Error::Numerical(
                "the posterior is zero at the chains' start; check init and fixed".into(),
            ));
        }
        let start = |number: usize, rng| Replay {
            chains: self,
            number,
            rng,
            current: starts[number % starts.len()],
            parameters: vec![0.0; names.len()],
            wave: lock(&self.supplies[number]).evaluated.clone(),
            visits: Vec::new(),
            at: usize::MAX,
            stride,
            steps,
            tally: Tally::default(),
        };
        let (draws, stats, _) = run_chains(names, &self.schedule, control, start)?;
        Ok((draws, stats))
    }

    fn kept(&self) -> Vec<Weighted<D>> {
        self.supplies.iter().flat_map(|supply| lock(supply).evaluated.clone()).collect()
    }

    /// The evidence, from the proposals that were kept.
    pub fn evidence(&self) -> Evidence {
        Evidence::of_ln_weights(&self.kept().iter().map(|weighted| weighted.1).collect::<Vec<_>>())
    }

    /// The points that the proposal underrates most, worst first.
    pub fn traps(&self, count: usize) -> Vec<Point<D>> {
        let mut kept = self.kept();
        kept.sort_by(|a, b| b.1.total_cmp(&a.1));
        kept.iter().take(count).map(|weighted| weighted.0).collect()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

struct Replay<'a, const D: usize> {
    chains: &'a CostlyChains<'a, D>,
    number: usize,
    rng: Stream,
    /// The point that joins the next wave.
    current: Weighted<D>,
    parameters: Vec<f64>,
    wave: Vec<Weighted<D>>,
    /// The positions in the wave that are still to be visited, and the one that was last.
    visits: Vec<usize>,
    at: usize,
    stride: f64,
    steps: usize,
    tally: Tally,
}

impl<const D: usize> Replay<'_, D> {
    fn plan_visits(&mut self) {
        let left = self.steps.saturating_sub(self.tally.proposed as usize).max(1);
        if self.tally.proposed > 0 {
            let count = ((left as f64 * self.stride).ceil() as usize).min(WAVE);
            let points = self.chains.draw(&mut lock(&self.chains.supplies[self.number]), count);
            self.wave = self.chains.weigh(points).collect();
        }
        let count = ((self.wave.len() as f64 / self.stride).ceil() as usize).min(left);
        // With the current point at a random place, and the round started at a random visit, every
        // visit is a draw from the weights.
        self.wave.insert(self.rng.random_range(0..=self.wave.len()), self.current);
        let top = self.wave.iter().map(|weighted| weighted.1).fold(f64::MIN, f64::max);
        let weights: Vec<f64> = self.wave.iter().map(|weighted| (weighted.1 - top).exp()).collect();
        self.visits = systematic(&weights, count, self.rng.random());
        self.visits.rotate_left(self.rng.random_range(0..count));
        (self.current, self.at) = (self.wave[self.visits[0]], usize::MAX);
    }
}

impl<const D: usize> Chain for Replay<'_, D> {
    fn advance(&mut self) {
        if self.visits.is_empty() {
            self.plan_visits();
        }
        let next = self.visits.pop().unwrap_or_default();
        self.tally.proposed += 1;
        self.tally.accepted += u64::from(std::mem::replace(&mut self.at, next) != next);
    }

    fn state(&mut self) -> &[f64] {
        self.chains.target.parameters(&self.wave[self.at].0, &mut self.parameters);
        &self.parameters
    }

    fn cost(&self) -> usize {
        self.chains.target.cost()
    }

    fn tally(&self) -> Tally {
        self.tally
    }
}
