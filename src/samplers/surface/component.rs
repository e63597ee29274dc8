//! An ellipsoid that approximates one region of the posterior.

use nalgebra::Matrix6;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::Point;

#[derive(Debug, Clone)]
pub struct Component {
    pub weight: f64,
    pub centre: Point,
    /// The lower Cholesky factor of the scale matrix.
    pub factor: Matrix6<f64>,
    pub inverse_factor: Matrix6<f64>,
}

impl Component {
    /// `None` unless `scale` is finite and positive definite.
    pub fn new(weight: f64, centre: Point, scale: Matrix6<f64>) -> Option<Self> {
        let factor = scale.cholesky()?.unpack();
        let inverse_factor = factor.solve_lower_triangular(&Matrix6::identity())?;
        let finite = factor.iter().chain(&inverse_factor).chain(&centre).all(|x| x.is_finite());
        finite.then_some(Self { weight, centre, factor, inverse_factor })
    }

    pub fn scale(&self) -> Matrix6<f64> {
        self.factor * self.factor.transpose()
    }

    pub fn volume(&self) -> f64 {
        self.factor.diagonal().product()
    }

    /// The squared Mahalanobis distance of `point`.
    pub fn distance(&self, point: &Point) -> f64 {
        (self.inverse_factor * (point - self.centre)).norm_squared()
    }

    /// A normal draw about zero, `spread` times as wide as the ellipsoid.
    pub fn offset(&self, spread: f64, rng: &mut impl Rng) -> Point {
        self.factor * Point::from_fn(|_, _| spread * rng.sample::<f64, _>(StandardNormal))
    }

    pub fn scatter(&self, spread: f64, rng: &mut impl Rng) -> Point {
        self.centre + self.offset(spread, rng)
    }

    /// The points `reach` sds out along each axis.
    pub fn outline(&self, reach: f64) -> impl Iterator<Item = Point> {
        let scale = self.scale();
        (0..6).flat_map(move |axis| {
            let arm = scale.column(axis) * (reach / scale[(axis, axis)].sqrt());
            [self.centre - arm, self.centre + arm]
        })
    }
}
