//! The kept draws of a run.

use crate::error::{Result, positive, require};
use crate::math::statistics::spaced_indices;
use crate::model::{Params, Step};

/// Draws of the six parameters, stored by parameter, then chain, then iteration.
#[derive(Debug, Clone, PartialEq)]
pub struct Draws {
    chains: usize,
    dt: f64,
    values: Vec<f64>,
}

impl Draws {
    /// Fails unless `values` holds six parameters for each of `chains` equal, valid chains.
    pub fn new(values: Vec<f64>, chains: usize, dt: f64) -> Result<Self> {
        let whole = !values.is_empty() && values.len().is_multiple_of(chains.saturating_mul(6));
        require(whole, "draws", "six parameters for chains of equal length", values.len())?;
        positive("dt", dt)?;
        let draws = Self { chains, dt, values };
        draws.validate().map(|()| draws)
    }

    pub(crate) fn zeros(chains: usize, iters: usize, dt: f64) -> Self {
        Self { chains, dt, values: vec![0.0; 6 * chains * iters] }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        (0..self.len()).try_for_each(|index| self.params(index).validate())
    }

    /// For each chain, its part of every column.
    pub(crate) fn chains_mut(&mut self) -> Vec<[&mut [f64]; 6]> {
        let (len, chains) = (self.len(), self.chains);
        let mut columns: Vec<_> =
            self.values.chunks_mut(len).map(|column| column.chunks_mut(len / chains)).collect();
        (0..chains)
            .map(|_| std::array::from_fn(|i| columns[i].next().unwrap_or_default()))
            .collect()
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.chains
    }

    /// Years per observation.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The number of draws over all chains.
    #[expect(clippy::len_without_is_empty, reason = "there is always a draw")]
    pub fn len(&self) -> usize {
        self.values.len() / 6
    }

    /// All draws of parameter `index` of [`Params::NAMES`], chain after chain.
    pub fn column(&self, index: usize) -> &[f64] {
        &self.values[index * self.len()..][..self.len()]
    }

    /// Draw number `index`, counting chain after chain.
    pub fn params(&self, index: usize) -> Params {
        let len = self.len();
        Params::from(std::array::from_fn(|parameter| self.values[parameter * len + index]))
    }

    /// The law of one return under draw number `index`.
    pub fn step(&self, index: usize) -> Step {
        self.params(index).step_unchecked(self.dt)
    }

    /// The laws of at most `limit` evenly spaced draws.
    pub fn steps(&self, limit: usize) -> Vec<Step> {
        spaced_indices(self.len(), limit).map(|index| self.step(index)).collect()
    }

    /// The values, in storage order.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }
}
