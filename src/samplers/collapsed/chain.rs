//! Independence Metropolis-Hastings, with a random-walk move now and then.
//!
//! Independent proposals do not depend on the state, so they are drawn and evaluated a batch at
//! a time. The random walk lets a chain leave a point that the proposal underrates.

use rand::RngExt;
use rand_distr::Exp1;

use super::adapt::Proposal;
use super::mixture::Mixture;
use crate::model::Step;
use crate::random::Stream;
use crate::samplers::driver::{Chain, Tally};
use crate::samplers::surface::{BATCH, Point, Target};

#[derive(Clone, Copy, Default)]
struct State {
    point: Point,
    ln_posterior: f64,
    /// ln(posterior / proposal).
    ln_weight: f64,
}

pub struct CollapsedChain<'a> {
    target: &'a Target,
    mixture: &'a Mixture,
    rng: Stream,
    current: State,
    /// The parameters at `current`, once asked for.
    step: Option<Step>,
    waiting: Vec<State>,
    /// Independent proposals per step: more where the proposal fits poorly.
    stride: usize,
    walk_every: u64,
    /// Proposals rejected in a row: now, and at the worst point so far.
    held: usize,
    longest_hold: (usize, Point),
    tally: Tally,
}

impl<'a> CollapsedChain<'a> {
    pub fn new(
        target: &'a Target,
        proposal: &'a Proposal,
        stride: usize,
        init: Option<Step>,
        rng: Stream,
    ) -> Self {
        let mut chain = Self {
            target,
            mixture: &proposal.mixture,
            rng,
            current: State::default(),
            step: None,
            waiting: Vec::with_capacity(BATCH),
            stride,
            walk_every: if proposal.efficiency > 0.5 { 32 } else { 8 },
            held: 0,
            longest_hold: (0, Point::zeros()),
            tally: Tally::default(),
        };
        let start = match init {
            Some(step) => target.chart.point(&step),
            None => chain.mixture.choose(&mut chain.rng).scatter(1.5, &mut chain.rng),
        };
        chain.current = chain.weigh(start, target.single(&start));
        chain
    }

    /// Where the chain was held up, if that lasted more than `patience` steps.
    pub fn trap(&self, patience: f64) -> Option<Point> {
        let (rejections, point) = self.longest_hold;
        (rejections as f64 > patience * self.stride as f64).then_some(point)
    }

    fn weigh(&self, point: Point, (ln_prior, ln_posterior): (f64, f64)) -> State {
        let mut ln_proposal = [0.0];
        let y = std::array::from_fn(|axis| std::slice::from_ref(&point[axis]));
        self.mixture.ln_density(y, &[ln_prior], &mut ln_proposal);
        State { point, ln_posterior, ln_weight: ln_posterior - ln_proposal[0] }
    }

    fn refill(&mut self) {
        let points: [Point; BATCH] =
            std::array::from_fn(|_| self.mixture.draw(&self.target.chart, &mut self.rng));
        let densities = self.target.batch(&points);
        let y: [[f64; BATCH]; 6] =
            std::array::from_fn(|axis| std::array::from_fn(|i| points[i][axis]));
        let mut ln_proposal = [0.0; BATCH];
        self.mixture.ln_density(
            y.each_ref().map(|axis| &axis[..]),
            &densities.prior,
            &mut ln_proposal,
        );
        self.waiting.extend((0..BATCH).map(|i| State {
            point: points[i],
            ln_posterior: densities.posterior[i],
            ln_weight: densities.posterior[i] - ln_proposal[i],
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
            (self.current, self.step, self.held) = (next, None, 0);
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
        if self.accepts(densities.1 - self.current.ln_posterior) {
            (self.current, self.step) = (self.weigh(point, densities), None);
        }
    }
}

impl Chain for CollapsedChain<'_> {
    fn advance(&mut self) {
        for _ in 0..self.stride {
            self.leap();
            if self.tally.proposed.is_multiple_of(self.walk_every) {
                self.walk();
            }
        }
    }

    fn state(&mut self) -> Step {
        *self.step.get_or_insert_with(|| self.target.chart.step(&self.current.point))
    }

    fn cost(&self) -> usize {
        self.stride * (self.target.rule.len() + 30)
    }

    fn tally(&self) -> Tally {
        self.tally
    }
}
