//! An independence sampler for a target that is costly, and cheapest in bulk.
//!
//! A chain takes a whole wave of proposals at once, with its current point among them, and visits
//! each as often as its importance weight says (Calderhead, 2014). That leaves the posterior
//! exactly invariant, and without the random holding times of Metropolis-Hastings it gives about
//! twice the effective draws. Proposals come in antithetic pairs, and the current point brings its
//! partner along.
//!
//! If the chains prove too sticky, the proposal gains a part, and they run again over the same
//! points and some from that part, so no evaluation is lost.

use std::f64::consts::LN_2;
use std::sync::Mutex;

use rand::RngExt;

use super::{
    Blend, Chain, Density, Evidence, NamedDraws, Point, SamplerStats, Schedule, Tally, Target,
    run_chains,
};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::math::special::ln_sum_exp;
use crate::math::statistics::systematic;
use crate::random::{Purpose, Stream, substream};

const WAVE: usize = 2048;
/// A chain that needs more proposals than this keeps none.
const MOST_KEPT: usize = 1 << 16;

/// A point, and ln(posterior / proposal) there.
type Weighted<const D: usize> = (Point<D>, f64);

/// One chain's proposals.
struct Supply<const D: usize> {
    rng: Mutex<Stream>,
    /// For each part of the blend, the points drawn from it, pair by pair.
    evaluated: Vec<Vec<(Point<D>, Density)>>,
    first_wave: Vec<Weighted<D>>,
}

/// Chains, with the proposals that they have evaluated.
pub struct CostlyChains<'a, const D: usize> {
    target: &'a dyn Target<D>,
    schedule: Schedule,
    supplies: Vec<Supply<D>>,
}

impl<'a, const D: usize> CostlyChains<'a, D> {
    /// Nothing is evaluated yet.
    pub fn new(target: &'a dyn Target<D>, schedule: Schedule) -> Self {
        let supply = |chain| Supply {
            rng: Mutex::new(substream(schedule.seed, Purpose::Proposals, chain)),
            evaluated: Vec::new(),
            first_wave: Vec::new(),
        };
        Self { target, schedule, supplies: (0..schedule.chains).map(supply).collect() }
    }

    /// Gives each chain a first wave of `count` points, and weighs the `starts`.
    fn stock(&mut self, blend: &Blend<D>, count: usize, starts: &[Point<D>]) -> Vec<Weighted<D>> {
        let (mut lacking, mut owners, mut parts_of) = (starts.to_vec(), Vec::new(), Vec::new());
        for (chain, supply) in self.supplies.iter_mut().enumerate() {
            let rng = &mut *lock(&supply.rng);
            let parts: Vec<usize> = (0..count.div_ceil(2)).map(|_| blend.choose(rng)).collect();
            supply.evaluated.resize(blend.parts.len(), Vec::new());
            for (part, evaluated) in supply.evaluated.iter().enumerate() {
                for _ in evaluated.len() / 2..parts.iter().filter(|&&own| own == part).count() {
                    lacking.extend(blend.parts[part].1.mixture.draw_pair(self.target, rng));
                    owners.extend([(chain, part); 2]);
                }
            }
            parts_of.push(parts);
        }
        // One call for all chains, since more points group better.
        let mut found = evaluate(self.target, lacking);
        for ((chain, part), found) in owners.into_iter().zip(found.drain(starts.len()..)) {
            self.supplies[chain].evaluated[part].push(found);
        }
        for (supply, parts) in self.supplies.iter_mut().zip(parts_of) {
            let mut unused: Vec<_> = supply.evaluated.iter().map(|part| part.chunks(2)).collect();
            let wave = parts.into_iter().filter_map(|part| unused[part].next()).flatten().copied();
            supply.first_wave = weigh(blend, wave.collect());
        }
        weigh(blend, found)
    }

    /// Runs the chains from `starts`: one point, or one each. Between runs `blend` may only grow.
    pub fn run(
        &mut self,
        names: &'static [&'static str],
        blend: &Blend<D>,
        starts: &[Point<D>],
        control: &Control,
    ) -> Result<(NamedDraws, SamplerStats)> {
        let steps = self.schedule.steps() / self.schedule.chains;
        let needed = (steps as f64 * blend.stride()).ceil() as usize;
        let first = needed.min(WAVE.max(MOST_KEPT / self.schedule.chains));
        let starts = self.stock(blend, first, starts);
        control.check()?;
        if starts.iter().any(|start| !start.1.is_finite()) {
            return Err(Error::Numerical(
                "the posterior is zero at the chains' start; check init and fixed".into(),
            ));
        }
        let start = |number: usize, rng| Replay {
            chains: self,
            blend,
            number,
            rng,
            current: [starts[number % starts.len()]; 2],
            parameters: vec![0.0; names.len()],
            wave: self.supplies[number].first_wave.clone(),
            visits: Vec::new(),
            at: usize::MAX,
            steps,
            tally: Tally::default(),
        };
        let (draws, stats, _) = run_chains(names, &self.schedule, control, start)?;
        Ok((draws, stats))
    }

    fn kept(&self) -> Vec<Weighted<D>> {
        self.supplies.iter().flat_map(|supply| supply.first_wave.iter().copied()).collect()
    }

    /// The evidence, from the proposals that were kept.
    pub fn evidence(&self) -> Evidence {
        let of_pair = |pair: &[Weighted<D>]| ln_sum_exp(&[pair[0].1, pair[1].1]) - LN_2;
        Evidence::of_ln_weights(&self.kept().chunks(2).map(of_pair).collect::<Vec<_>>())
    }

    /// The points that the proposal underrates most, worst first, with their log weights.
    pub fn traps(&self, count: usize) -> Vec<(Point<D>, f64)> {
        let mut kept = self.kept();
        kept.sort_by(|a, b| b.1.total_cmp(&a.1));
        kept.truncate(count);
        kept
    }
}

fn evaluate<const D: usize>(
    target: &dyn Target<D>,
    points: Vec<Point<D>>,
) -> Vec<(Point<D>, Density)> {
    let densities = target.evaluate(&points);
    points.into_iter().zip(densities).collect()
}

fn weigh<const D: usize>(blend: &Blend<D>, found: Vec<(Point<D>, Density)>) -> Vec<Weighted<D>> {
    let (points, ln_prior): (Vec<_>, Vec<_>) =
        found.iter().map(|(point, density)| (*point, density.prior)).unzip();
    (found.into_iter().zip(blend.ln_density(&points, &ln_prior)))
        .map(|((point, density), q)| (point, (density.posterior - q).max(f64::NEG_INFINITY)))
        .collect()
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

struct Replay<'a, const D: usize> {
    chains: &'a CostlyChains<'a, D>,
    blend: &'a Blend<D>,
    number: usize,
    rng: Stream,
    /// The pair that joins the next wave.
    current: [Weighted<D>; 2],
    parameters: Vec<f64>,
    wave: Vec<Weighted<D>>,
    /// The positions in the wave that are still to be visited, and the one that was last.
    visits: Vec<usize>,
    at: usize,
    steps: usize,
    tally: Tally,
}

impl<const D: usize> Replay<'_, D> {
    fn plan_visits(&mut self) {
        let left = self.steps.saturating_sub(self.tally.proposed as usize).max(1);
        let (blend, target) = (self.blend, self.chains.target);
        if self.tally.proposed > 0 {
            let count = ((left as f64 * blend.stride()).ceil() as usize).min(WAVE);
            let rng = &mut *lock(&self.chains.supplies[self.number].rng);
            let draw = |_| blend.parts[blend.choose(rng)].1.mixture.draw_pair(target, rng);
            self.wave =
                weigh(blend, evaluate(target, (0..count.div_ceil(2)).flat_map(draw).collect()));
        }
        let count = ((self.wave.len() as f64 / blend.stride()).ceil() as usize).min(left);
        // With the current pair at a random place, and the round started at a random visit, every
        // visit is a draw from the weights.
        let place = 2 * self.rng.random_range(0..=self.wave.len() / 2);
        self.wave.splice(place..place, self.current);
        let top = self.wave.iter().map(|weighted| weighted.1).fold(f64::MIN, f64::max);
        let weights: Vec<f64> = self.wave.iter().map(|weighted| (weighted.1 - top).exp()).collect();
        self.visits = systematic(&weights, count, self.rng.random());
        self.visits.rotate_left(self.rng.random_range(0..count));
        let pair = self.visits[0] / 2 * 2;
        (self.current, self.at) = ([self.wave[pair], self.wave[pair + 1]], usize::MAX);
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
