//! An ellipsoid that approximates one region of the posterior.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::Point;

pub(super) type Matrix<const D: usize> = nalgebra::SMatrix<f64, D, D>;

/// A centre and a scale matrix, with a weight.
#[derive(Debug, Clone)]
pub struct Component<const D: usize> {
    /// Its share of the mass, up to a factor.
    pub weight: f64,
    /// The centre.
    pub centre: Point<D>,
    /// The lower Cholesky factor of the scale matrix.
    pub(crate) factor: Matrix<D>,
    pub(crate) inverse_factor: Matrix<D>,
}

impl<const D: usize> Component<D> {
    /// `None` unless `scale` is finite and positive definite.
    pub fn new(weight: f64, centre: Point<D>, scale: Matrix<D>) -> Option<Self> {
        let factor = scale.cholesky()?.unpack();
        let inverse_factor = factor.solve_lower_triangular(&Matrix::identity())?;
        let finite = factor.iter().chain(&inverse_factor).chain(&centre).all(|x| x.is_finite());
        finite.then_some(Self { weight, centre, factor, inverse_factor })
    }

    /// The mean and the covariance of `points`, with `floor` added to each sd in quadrature.
    pub fn of_points(points: &[Point<D>], floor: &Point<D>) -> Option<Self> {
        let count = points.len() as f64;
        let centre = points.iter().sum::<Point<D>>() / count;
        let scatter: Matrix<D> =
            points.iter().map(|point| (point - centre) * (point - centre).transpose()).sum();
        Self::new(1.0, centre, scatter / count + Matrix::from_diagonal(&floor.component_mul(floor)))
    }

    /// The scale matrix.
    pub fn scale(&self) -> Matrix<D> {
        self.factor * self.factor.transpose()
    }

    /// The root of its determinant.
    pub fn volume(&self) -> f64 {
        self.factor.diagonal().product()
    }

    /// The squared Mahalanobis distance of `point`.
    pub fn distance(&self, point: &Point<D>) -> f64 {
        (self.inverse_factor * (point - self.centre)).norm_squared()
    }

    /// A normal draw about zero, `spread` times as wide as the ellipsoid.
    pub fn offset(&self, spread: f64, rng: &mut impl Rng) -> Point<D> {
        self.factor * Point::from_fn(|_, _| spread * rng.sample::<f64, _>(StandardNormal))
    }

    /// The same about the centre.
    pub fn scatter(&self, spread: f64, rng: &mut impl Rng) -> Point<D> {
        self.centre + self.offset(spread, rng)
    }

    /// The points `reach` sds out along each axis.
    pub fn outline(&self, reach: f64) -> impl Iterator<Item = Point<D>> {
        let scale = self.scale();
        (0..D).flat_map(move |axis| {
            let arm = scale.column(axis) * (reach / scale[(axis, axis)].sqrt());
            [self.centre - arm, self.centre + arm]
        })
    }
}
