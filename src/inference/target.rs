//! What a model must offer to be sampled.

use nalgebra::SVector;

use crate::math::statistics::spaced;
use crate::random::Stream;

/// A point in a model's unconstrained coordinates.
pub type Point<const D: usize> = SVector<f64, D>;

/// Log densities at one point, with every normalising constant.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Density {
    /// The prior's.
    pub prior: f64,
    /// Prior times likelihood: −∞, never NaN, where it underflows.
    pub posterior: f64,
}

/// A log density over `D` unconstrained coordinates.
pub trait Surface<const D: usize>: Sync {
    /// The densities at many points. It may use the current rayon pool.
    fn evaluate(&self, points: &[Point<D>]) -> Vec<Density>;
}

/// A posterior that can be sampled.
pub trait Target<const D: usize>: Surface<D> {
    /// The densities at one point.
    fn single(&self, point: &Point<D>) -> Density {
        self.evaluate(std::slice::from_ref(point))[0]
    }

    /// A draw from the prior.
    fn draw_prior(&self, rng: &mut Stream) -> Point<D>;

    /// Writes the model's own parameters at `point`, in the order of their names.
    fn parameters(&self, point: &Point<D>, out: &mut [f64]);

    /// Roughly how many densities of one observation a point costs.
    fn cost(&self) -> usize;
}

/// The points at both ends of every axis, and `more` from among the rest.
pub fn extremes<const D: usize>(
    points: &[Point<D>],
    more: usize,
) -> impl Iterator<Item = &Point<D>> {
    let ends = (0..D).flat_map(move |axis| {
        let order = move |a: &&Point<D>, b: &&Point<D>| a[axis].total_cmp(&b[axis]);
        [points.iter().min_by(order), points.iter().max_by(order)]
    });
    ends.flatten().chain(spaced(points, more))
}
