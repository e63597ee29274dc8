//! Several frozen proposals, each of which supplies so many points for a step of a chain.

use rand::RngExt;

use super::mixture::{Columns, extend_columns};
use super::{Point, Proposal};
use crate::math::special::ln_sum_exp;
use crate::random::Stream;

/// A mixture of proposals that can grow. Points drawn from its older parts stay usable.
pub struct Blend<const D: usize> {
    pub(super) parts: Vec<(f64, Proposal<D>)>,
}

impl<const D: usize> Blend<D> {
    /// One proposal, with `stride` ≥ 1 points a step.
    pub fn new(proposal: Proposal<D>, stride: f64) -> Self {
        Self { parts: vec![(stride, proposal)] }
    }

    /// Adds `stride` points a step from `proposal`.
    pub fn add(&mut self, proposal: Proposal<D>, stride: f64) {
        self.parts.push((stride, proposal));
    }

    /// The points a step, of all parts.
    pub fn stride(&self) -> f64 {
        self.parts.iter().map(|part| part.0).sum()
    }

    /// The position of a random part.
    pub(super) fn choose(&self, rng: &mut Stream) -> usize {
        let mut left = self.stride() * rng.random::<f64>();
        let is_chosen = |part: &(f64, Proposal<D>)| {
            left -= part.0;
            left < 0.0
        };
        self.parts.iter().position(is_chosen).unwrap_or(0)
    }

    /// The log density at `points`, given the log prior there.
    pub(super) fn ln_density(&self, points: &[Point<D>], ln_prior: &[f64]) -> Vec<f64> {
        let mut columns: Columns<D> = std::array::from_fn(|_| Vec::new());
        extend_columns(&mut columns, points);
        let (mut total, mut own) = (vec![f64::NEG_INFINITY; points.len()], vec![0.0; points.len()]);
        for (stride, proposal) in &self.parts {
            proposal.mixture.ln_density(columns.each_ref().map(Vec::as_slice), ln_prior, &mut own);
            let ln_share = (stride / self.stride()).ln();
            for (total, own) in total.iter_mut().zip(&own) {
                *total = ln_sum_exp(&[*total, ln_share + own]);
            }
        }
        total
    }
}
