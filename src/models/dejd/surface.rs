//! The posterior of the six parameters as a smooth surface: the returns, compressed on demand.

use super::Prior;
use super::chart::{Chart, Point};
use super::compression::Sample;
use super::kernels::Terms;
use super::target::Posterior;
use crate::error::Result;
use crate::models::check_returns;

/// The returns and the prior.
pub struct Surface<'a> {
    pub sample: Sample<'a>,
    pub chart: Chart,
}

impl<'a> Surface<'a> {
    pub fn new(returns: &'a [f64], prior: &Prior, dt: f64) -> Result<Self> {
        prior.validate()?;
        crate::error::positive("dt", dt)?;
        let bulk = check_returns(returns)?;
        let chart = Chart::new(prior, dt, bulk, returns.len());
        Ok(Self { sample: Sample::new(returns, bulk), chart })
    }

    pub fn probes<'p>(&self, points: impl IntoIterator<Item = &'p Point>) -> Vec<Terms> {
        points.into_iter().map(|point| self.chart.step(point).terms()).collect()
    }

    /// The log posterior, on a rule whose panels each err by at most `tolerance` at the probes.
    pub fn target(&self, probes: &[Terms], tolerance: f64) -> Posterior {
        Posterior::new(self.chart, self.sample.compress(probes, tolerance))
    }
}
