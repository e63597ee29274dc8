//! Modes of a posterior by Newton's method, and the Laplace approximations around them.

use nalgebra::DMatrix;

use super::component::Matrix;
use super::{Component, Point, Surface};

/// Regions with less than e⁻¹⁰ of the mass of the best are dropped.
const NEGLIGIBLE: f64 = 10.0;

/// A Laplace approximation.
#[derive(Debug, Clone)]
pub struct Region<const D: usize> {
    /// The log of its mass, up to a constant.
    pub ln_mass: f64,
    /// Its centre and spread.
    pub shape: Component<D>,
}

/// The regions that hold mass, each once, heaviest first, with weights relative to it. Of two
/// that coincide, the earlier is kept.
pub fn distinct<const D: usize>(regions: Vec<Region<D>>) -> Vec<Component<D>> {
    let best = regions.iter().map(|region| region.ln_mass).fold(f64::NEG_INFINITY, f64::max);
    let mut kept: Vec<Component<D>> = Vec::new();
    for Region { ln_mass, shape } in regions {
        let is_known = |known: &Component<D>| {
            known.distance(&shape.centre) < 3.0 && known.weight > 0.05 * (ln_mass - best).exp()
        };
        if ln_mass > best - NEGLIGIBLE && !kept.iter().any(is_known) {
            kept.push(Component { weight: (ln_mass - best).exp(), ..shape });
        }
    }
    kept.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    kept
}

/// Newton's method with finite differences and a line search.
pub struct Climber<'a, const D: usize> {
    /// The surface.
    pub target: &'a dyn Surface<D>,
    /// Where the climb stands.
    pub point: Point<D>,
    /// Conditional sds, which scale the differences and the linear algebra.
    pub sd: Point<D>,
    /// The longest Newton step along each axis.
    pub limits: Point<D>,
    /// The largest sd along each axis that a flat direction may claim.
    pub widest: Point<D>,
    /// Differences span this many conditional sds. A noisy density needs a wide span.
    pub span: f64,
    /// Whether to take mixed derivatives on one side only, which is rougher and half the work.
    pub one_sided: bool,
}

impl<const D: usize> Climber<'_, D> {
    /// Climbs, with the axis `held` kept still, for `patience` steps or until one gains less than
    /// `enough`. `None` where the density underflows.
    pub fn climb(
        &mut self,
        held: Option<usize>,
        patience: usize,
        enough: f64,
    ) -> Option<Region<D>> {
        const STRIDES: [f64; 8] = [3.0, 1.6, 1.0, 0.6, 0.3, 0.1, 0.02, 0.002];
        let (mut steps, mut retreats) = (0, 0);
        loop {
            let sd = self.sd;
            let Some((height, mut slope, mut curvature)) = self.differentiate() else {
                // The differences may have reached over the edge of the domain.
                (self.sd, retreats) = (0.3 * sd, retreats + 1);
                if retreats > 4 { return None } else { continue }
            };
            self.sd = sd
                .zip_map(&curvature.diagonal(), |sd, c| {
                    (sd / c.abs().sqrt()).clamp(1e-3 * sd, 30.0 * sd)
                })
                .inf(&(self.widest / 1.5));
            if let Some(axis) = held {
                slope[axis] = 0.0;
                curvature.fill_row(axis, 0.0);
                curvature.fill_column(axis, 0.0);
                curvature[(axis, axis)] = 1.0;
            }
            let precision = made_positive(curvature)?.component_div(&(sd * sd.transpose()));
            // A flat direction would otherwise claim a volume that the posterior does not have.
            let floor = self.widest.map(|sd| sd.powi(-2));
            let direction = self.step(&precision, floor, &slope.component_div(&sd))?;
            let trials = STRIDES.map(|stride| self.point + stride * direction);
            let heights = self.heights(&trials);
            let best = (0..trials.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b]))?;
            if heights[best] > height {
                self.point = trials[best];
            }
            steps += 1;
            if heights[best] < height + enough || steps == patience {
                let scale = (precision + Matrix::from_diagonal(&floor)).cholesky()?.inverse();
                let shape = Component::new(1.0, self.point, scale)?;
                let ln_mass = height.max(heights[best]) + shape.volume().ln();
                return Some(Region { ln_mass, shape });
            }
        }
    }

    /// Newton's step, damped along each axis until it keeps to the limit there. Shortening the
    /// whole step would let one flat axis hold up all the others.
    fn step(
        &self,
        precision: &Matrix<D>,
        mut damping: Point<D>,
        slope: &Point<D>,
    ) -> Option<Point<D>> {
        let mut step = Point::zeros();
        for _ in 0..24 {
            step = (precision + Matrix::from_diagonal(&damping)).cholesky()?.solve(slope);
            let excess = step.component_div(&self.limits).abs();
            if excess.max() <= 1.0 {
                break;
            }
            damping = damping.zip_map(
                &excess,
                |damping, excess| if excess > 1.0 { 3.0 * damping } else { damping },
            );
        }
        Some(step / step.component_div(&self.limits).amax().max(1.0))
    }

    fn heights(&self, points: &[Point<D>]) -> Vec<f64> {
        self.target.evaluate(points).iter().map(|density| density.posterior).collect()
    }

    /// The log density, its gradient and minus its Hessian, in units of `sd`, from one batch.
    fn differentiate(&self) -> Option<(f64, Point<D>, Matrix<D>)> {
        let span = self.span;
        let arm = |axis: usize| {
            Point::<D>::from_fn(|i, _| if i == axis { span * self.sd[i] } else { 0.0 })
        };
        let pairs = || (0..D).flat_map(|row| (0..row).map(move |column| (row, column)));
        let mut points = vec![self.point];
        points.extend((0..D).flat_map(|axis| [self.point + arm(axis), self.point - arm(axis)]));
        let signs: &[f64] = if self.one_sided { &[1.0] } else { &[1.0, -1.0] };
        for (i, j) in pairs() {
            points.extend(signs.iter().map(|sign| self.point + *sign * (arm(i) + arm(j))));
        }
        let f = self.heights(&points);
        if f.iter().any(|value| !value.is_finite()) {
            return None;
        }
        let bend = |pair: usize| (2.0 * f[0] - f[1 + 2 * pair] - f[2 + 2 * pair]) / (span * span);
        let slope = Point::from_fn(|axis, _| (f[1 + 2 * axis] - f[2 + 2 * axis]) / (2.0 * span));
        let mut curvature = Matrix::from_diagonal(&Point::from_fn(|axis, _| bend(axis)));
        for (index, (i, j)) in pairs().enumerate() {
            curvature[(i, j)] = if self.one_sided {
                (f[1 + 2 * i] + f[1 + 2 * j] - f[0] - f[1 + 2 * D + index]) / (span * span)
            } else {
                0.5 * (bend(D + index) - bend(i) - bend(j))
            };
            curvature[(j, i)] = curvature[(i, j)];
        }
        Some((f[0], slope, curvature))
    }
}

/// The matrix with every eigenvalue made positive, so that a Newton step always climbs.
fn made_positive<const D: usize>(matrix: Matrix<D>) -> Option<Matrix<D>> {
    let dynamic = DMatrix::from_column_slice(D, D, matrix.as_slice());
    let mut eigen = dynamic.try_symmetric_eigen(1e-12, 200)?;
    eigen.eigenvalues.apply(|value| *value = value.abs().max(1e-4));
    Some(Matrix::from_column_slice(eigen.recompose().as_slice()))
}
