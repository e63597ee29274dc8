//! The posterior of the six parameters as a smooth surface: the returns, compressed on demand.

use super::chart::{Chart, Point};
use super::compression::Sample;
use super::kernels::Terms;
use super::target::Posterior;
use super::{MAX_JUMPS, Prior};
use crate::error::Result;
use crate::models::check_returns;

/// The returns and the prior.
pub struct Surface<'a> {
    pub sample: Sample<'a>,
    pub chart: Chart,
}

impl<'a> Surface<'a> {
    pub fn new(returns: &'a [f64], prior: &Prior, dt: f64, max_jumps: usize) -> Result<Self> {
        crate::error::require(
            (1..=MAX_JUMPS).contains(&max_jumps),
            "max_jumps",
            "from 1 to 20",
            max_jumps,
        )?;
        prior.validate()?;
        crate::error::positive("dt", dt)?;
        let bulk = check_returns(returns)?;
        let chart = Chart::new(prior, dt, bulk, returns.len(), max_jumps);
        Ok(Self { sample: Sample::new(returns, bulk), chart })
    }

    pub fn probes<'p>(&self, points: impl IntoIterator<Item = &'p Point>) -> Vec<Terms> {
        let max_jumps = self.chart.max_jumps;
        points
            .into_iter()
            .map(|point| Terms { max_jumps, ..self.chart.step(point).terms() })
            .collect()
    }

    /// The log posterior, on a rule whose panels each err by at most `tolerance` at the probes.
    pub fn target(&self, probes: &[Terms], tolerance: f64) -> Posterior {
        Posterior::new(self.chart, self.sample.compress(probes, tolerance))
    }
}
