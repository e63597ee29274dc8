//! Independence Metropolis-Hastings, with a random-walk move now and then.
//!
//! Independent proposals do not depend on the state, so they are drawn and evaluated a batch at
//! a time. The random walk lets a chain leave a point that the proposal underrates.

use rand::RngExt;
use rand_distr::Exp1;

use super::adapt::Proposal;
use super::mixture::Mixture;
use super::{Chain, Density, Point, Tally, Target};
use crate::random::Stream;

const BATCH: usize = 64;

#[derive(Clone, Copy)]
struct State<const D: usize> {
    point: Point<D>,
    ln_posterior: f64,
    /// ln(posterior / proposal).
    ln_weight: f64,
}

/// A chain that draws and evaluates its own proposals.
pub struct IndependenceChain<'a, const D: usize> {
    target: &'a dyn Target<D>,
    mixture: &'a Mixture<D>,
    rng: Stream,
    current: State<D>,
    /// The parameters at `current`, unless `stale`.
    parameters: Vec<f64>,
    stale: bool,
    waiting: Vec<State<D>>,
    /// Independent proposals per step: more where the proposal fits poorly.
    stride: usize,
    walk_every: u64,
    /// Proposals rejected in a row: now, and at the worst point so far.
    held: usize,
    longest_hold: (usize, Point<D>),
    tally: Tally,
}

impl<'a, const D: usize> IndependenceChain<'a, D> {
    /// A chain over `parameters` named values, which takes `stride` proposals a step.
    pub fn new(
        target: &'a dyn Target<D>,
        proposal: &'a Proposal<D>,
        stride: usize,
        parameters: usize,
        init: Option<Point<D>>,
        rng: Stream,
    ) -> Self {
        let mut chain = Self {
            target,
            mixture: &proposal.mixture,
            rng,
            current: State { point: Point::zeros(), ln_posterior: 0.0, ln_weight: 0.0 },
            parameters: vec![0.0; parameters],
            stale: true,
            waiting: Vec::with_capacity(BATCH),
            stride,
            walk_every: if proposal.efficiency > 0.5 { 32 } else { 8 },
            held: 0,
            longest_hold: (0, Point::zeros()),
            tally: Tally::default(),
        };
        let start = init
            .unwrap_or_else(|| chain.mixture.choose(&mut chain.rng).scatter(1.5, &mut chain.rng));
        chain.current = chain.weigh(start, target.single(&start));
        chain
    }

    /// Where the chain was held up, if that lasted more than `patience` steps.
    pub fn trap(&self, patience: f64) -> Option<Point<D>> {
        let (rejections, point) = self.longest_hold;
        (rejections as f64 > patience * self.stride as f64).then_some(point)
    }

    fn weigh(
        &self,
        point: Point<D>,
        Density { prior: ln_prior, posterior: ln_posterior }: Density,
    ) -> State<D> {
        let mut ln_proposal = [0.0];
        let y = std::array::from_fn(|axis| std::slice::from_ref(&point[axis]));
        self.mixture.ln_density(y, &[ln_prior], &mut ln_proposal);
        State { point, ln_posterior, ln_weight: ln_posterior - ln_proposal[0] }
    }

    fn refill(&mut self) {
        let points: [Point<D>; BATCH] =
            std::array::from_fn(|_| self.mixture.draw(self.target, &mut self.rng));
        let densities = self.target.evaluate(&points);
        let ln_prior: [f64; BATCH] = std::array::from_fn(|i| densities[i].prior);
        let y: [[f64; BATCH]; D] =
            std::array::from_fn(|axis| std::array::from_fn(|i| points[i][axis]));
        let mut ln_proposal = [0.0; BATCH];
        self.mixture.ln_density(y.each_ref().map(|axis| &axis[..]), &ln_prior, &mut ln_proposal);
        self.waiting.extend((0..BATCH).map(|i| State {
            point: points[i],
            ln_posterior: densities[i].posterior,
            ln_weight: densities[i].posterior - ln_proposal[i],
        }));
    }

    fn accepts(&mut self, ln_ratio: f64) -> bool {
        self.rng.sample::<f64, _>(Exp1) > -ln_ratio
    }

    fn leap(&mut self) {
        if self.waiting.is_empty() {
            self.refill();
        }
        self.tally.proposed += 1;
        if let Some(next) = self.waiting.pop()
            && self.accepts(next.ln_weight - self.current.ln_weight)
        {
            self.tally.accepted += 1;
            (self.current, self.stale, self.held) = (next, true, 0);
        } else {
            self.held += 1;
            if self.held > self.longest_hold.0 {
                self.longest_hold = (self.held, self.current.point);
            }
        }
    }

    /// The component that shapes the move is chosen regardless of the state, so it is symmetric.
    fn walk(&mut self) {
        let point =
            self.current.point + self.mixture.choose(&mut self.rng).offset(0.7, &mut self.rng);
        let densities = self.target.single(&point);
        if self.accepts(densities.posterior - self.current.ln_posterior) {
            (self.current, self.stale) = (self.weigh(point, densities), true);
        }
    }
}

impl<const D: usize> Chain for IndependenceChain<'_, D> {
    fn advance(&mut self) {
        for _ in 0..self.stride {
            self.leap();
            if self.tally.proposed.is_multiple_of(self.walk_every) {
                self.walk();
            }
        }
    }

    fn state(&mut self) -> &[f64] {
        if std::mem::take(&mut self.stale) {
            self.target.parameters(&self.current.point, &mut self.parameters);
        }
        &self.parameters
    }

    fn cost(&self) -> usize {
        self.stride * self.target.cost()
    }

    fn tally(&self) -> Tally {
        self.tally
    }
}
