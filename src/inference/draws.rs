//! The kept draws of a run.

use super::{Summary, summarise_all};
use crate::control::Control;
use crate::error::{Result, require};

/// Draws of named parameters, stored by parameter, then chain, then iteration.
#[derive(Debug, Clone, PartialEq)]
pub struct NamedDraws {
    names: &'static [&'static str],
    chains: usize,
    values: Vec<f64>,
}

impl NamedDraws {
    /// Fails unless `values` holds every parameter for each of `chains` equal chains.
    pub fn new(names: &'static [&'static str], values: Vec<f64>, chains: usize) -> Result<Self> {
        let whole =
            !values.is_empty() && values.len().is_multiple_of(chains.saturating_mul(names.len()));
        require(whole, "draws", "every parameter for chains of equal length", values.len())?;
        Ok(Self { names, chains, values })
    }

    /// For each chain, its part of every column.
    pub(super) fn chains_mut(&mut self) -> Vec<Vec<&mut [f64]>> {
        let (len, chains) = (self.len(), self.chains);
        let mut columns: Vec<_> =
            self.values.chunks_mut(len).map(|column| column.chunks_mut(len / chains)).collect();
        (0..chains).map(|_| columns.iter_mut().filter_map(Iterator::next).collect()).collect()
    }

    /// The parameters, in storage order.
    pub fn names(&self) -> &'static [&'static str] {
        self.names
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.chains
    }

    /// The number of draws over all chains.
    #[expect(clippy::len_without_is_empty, reason = "there is always a draw")]
    pub fn len(&self) -> usize {
        self.values.len() / self.names.len()
    }

    /// Each parameter's draws, chain after chain.
    pub fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.len())
    }

    /// The draws of one parameter. Panics on a name that is not among [`names`](Self::names).
    pub fn column(&self, name: &str) -> &[f64] {
        let index = self.names.iter().position(|known| *known == name);
        &self.values[index.expect("a parameter of the model") * self.len()..][..self.len()]
    }

    /// The first `N` parameters of draw number `index`, counting chain after chain.
    pub fn row<const N: usize>(&self, index: usize) -> [f64; N] {
        let len = self.len();
        std::array::from_fn(|parameter| self.values[parameter * len + index])
    }

    /// The positions of the least and the greatest draw of one parameter.
    pub fn ends(&self, name: &str) -> [usize; 2] {
        let column = self.column(name);
        (0..column.len()).fold([0, 0], |[low, high], i| {
            [
                if column[i] < column[low] { i } else { low },
                if column[i] > column[high] { i } else { high },
            ]
        })
    }

    /// Moments and diagnostics of each parameter, on the current rayon pool.
    pub fn summaries(&self, control: &Control) -> Result<Vec<Summary>> {
        summarise_all(self.columns().collect(), self.chains, control)
    }

    /// The values, in storage order.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }
}
