//! The posterior over the free axes of a [`Chart`].

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Process;
use super::chart::{Chart, Logs};
use super::likelihood::Likelihood;
use crate::inference::{Density, Point, Surface, Target};
use crate::math::special::ln_normal_pdf;
use crate::random::Stream;

/// Free axes come first. Any others are standard normal and mean nothing, so that the sampler is
/// compiled for two dimensions and not for eleven.
pub struct Posterior<'a, const D: usize> {
    pub chart: Chart<'a>,
    pub likelihood: Likelihood<'a>,
}

impl<const D: usize> Posterior<'_, D> {
    /// The free ones of values for every axis, then `filler`.
    pub fn pack(&self, y: &Logs, filler: f64) -> Point<D> {
        Point::from_fn(|axis, _| self.chart.free.get(axis).map_or(filler, |&i| y[i]))
    }

    pub fn point(&self, logs: &Logs) -> Point<D> {
        self.pack(&self.chart.point(logs), 0.0)
    }

    /// The logs and the log Jacobian.
    pub fn logs(&self, point: &Point<D>) -> (Logs, f64) {
        let mut y = [0.0; 11];
        self.chart.free.iter().zip(point).for_each(|(&i, value)| y[i] = *value);
        self.chart.logs(&y)
    }

    /// The log prior, and the model if the point is within its domain.
    fn locate(&self, point: &Point<D>) -> (f64, Option<Process>) {
        let (logs, jacobian) = self.logs(point);
        let fillers: f64 =
            point.iter().skip(self.chart.free.len()).map(|y| ln_normal_pdf(*y)).sum();
        let prior = self.chart.ln_prior(&logs) + jacobian + fillers;
        if !prior.is_finite() {
            return (f64::NEG_INFINITY, None);
        }
        (prior, Process::new(self.chart.values(&logs), self.chart.model.dt).ok())
    }

    pub fn processes<'p>(&self, points: impl IntoIterator<Item = &'p Point<D>>) -> Vec<Process> {
        points.into_iter().filter_map(|point| self.locate(point).1).collect()
    }
}

impl<const D: usize> Surface<D> for Posterior<'_, D> {
    /// An interrupted call gives −∞, and the caller's next look at the control ends the run.
    fn evaluate(&self, points: &[Point<D>]) -> Vec<Density> {
        let located: Vec<_> = points.iter().map(|point| self.locate(point)).collect();
        let processes: Vec<Process> = located.iter().filter_map(|found| found.1).collect();
        let mut found = self.likelihood.at(&processes).unwrap_or_default().into_iter();
        self.likelihood.control.tick(points.len());
        let density = |(prior, process): (f64, Option<Process>)| Density {
            prior,
            posterior: process
                .and_then(|_| found.next())
                .map_or(f64::NEG_INFINITY, |ln| prior + ln),
        };
        located.into_iter().map(density).collect()
    }
}

impl<const D: usize> Target<D> for Posterior<'_, D> {
    fn draw_prior(&self, rng: &mut Stream) -> Point<D> {
        let mut point = self.point(&self.chart.draw_logs(rng));
        point.iter_mut().skip(self.chart.free.len()).for_each(|y| *y = rng.sample(StandardNormal));
        point
    }

    fn parameters(&self, point: &Point<D>, out: &mut [f64]) {
        out.copy_from_slice(&self.chart.values(&self.logs(point).0));
    }

    fn cost(&self) -> usize {
        30 * self.likelihood.returns.len()
    }
}
