//! The independence proposal: a mixture of Student-t laws, with the prior as a safety net.
//!
//! Each component is a t law with 18 degrees of freedom. Now and then it is stretched along one
//! of the four jump axes, whose tails are exponential, or swapped for a wide t law with 2 degrees
//! of freedom. All the densities are whole powers, so they need no logarithm. The prior's share
//! bounds the ratio of posterior to proposal by a multiple of the likelihood.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, Gamma};

use crate::math::lanes::{exp_within, ln, max, min, mul_add};
use crate::math::simd::{Isa, kernel};
use crate::samplers::surface::{Chart, Component, Point};

pub const FREEDOM: f64 = 18.0;
/// The wide law's scale matrix is this multiple of the component's.
const WIDE_SCALE: f64 = 1.5;
const PRIOR_SHARE: f64 = 0.005;
/// Axes from this one on can be stretched, by this factor.
const FIRST_STRETCHED: usize = 2;
const STRETCH: f64 = 2.8;

/// Points as one column per axis.
pub type Columns = [Vec<f64>; 6];

pub fn extend_columns(columns: &mut Columns, points: &[Point]) {
    for (axis, column) in columns.iter_mut().enumerate() {
        column.extend(points.iter().map(|point| point[axis]));
    }
}

#[derive(Debug, Clone)]
pub struct Mixture {
    pub components: Vec<Component>,
    /// The share of draws from the wide law. Each of the four stretched laws has the same.
    pub wide_share: f64,
    half_chi_squared: Gamma<f64>,
}

impl Mixture {
    /// The weights need not add up to one.
    pub fn new(mut components: Vec<Component>, wide_share: f64) -> Self {
        let total: f64 = components.iter().map(|component| component.weight).sum();
        components.iter_mut().for_each(|component| component.weight /= total);
        let half_chi_squared = Gamma::new(0.5 * FREEDOM, 1.0).expect("a positive constant");
        Self { components, wide_share, half_chi_squared }
    }

    pub fn choose(&self, rng: &mut impl Rng) -> &Component {
        let pick: f64 = rng.random();
        let (mut passed, mut index) = (0.0, 0);
        for component in &self.components[..self.components.len() - 1] {
            passed += component.weight;
            index += usize::from(passed <= pick);
        }
        &self.components[index]
    }

    pub fn draw(&self, chart: &Chart, rng: &mut impl Rng) -> Point {
        let kind: f64 = rng.random();
        if kind < PRIOR_SHARE {
            return chart.point_of_logs(chart.prior.draw_logs(chart.dt, rng));
        }
        let variance = if kind < PRIOR_SHARE + self.wide_share {
            WIDE_SCALE / rng.sample::<f64, _>(Exp1)
        } else {
            0.5 * FREEDOM / rng.sample(self.half_chi_squared)
        };
        let component = self.choose(rng);
        let mut offset = component.offset(variance.sqrt(), rng);
        let variant = ((kind - PRIOR_SHARE) / self.wide_share) as usize;
        if (1..=4).contains(&variant) {
            // The other axes follow along their regression on this one.
            let row = component.factor.row(FIRST_STRETCHED + variant - 1);
            let gain = (STRETCH - 1.0) * offset[FIRST_STRETCHED + variant - 1] / row.norm_squared();
            offset += gain * component.factor * row.transpose();
        }
        component.centre + offset
    }

    /// Adds one component's part of the density, and leaves its squared distances in `distance`.
    pub fn add_component(
        &self,
        index: usize,
        y: [&[f64]; 6],
        distance: &mut [f64],
        density: &mut [f64],
    ) {
        let component = &self.components[index];
        // Γ(ν/2 + 3) / (Γ(ν/2) (νπ)³) is the constant of a t law in six dimensions.
        let height = |freedom: f64, share: f64| {
            let half = 0.5 * freedom;
            share * component.weight / component.volume() * half * (half + 1.0) * (half + 2.0)
                / (freedom * std::f64::consts::PI).powi(3)
        };
        let heights = [
            height(FREEDOM, 1.0 - PRIOR_SHARE - 5.0 * self.wide_share),
            height(2.0, self.wide_share) / WIDE_SCALE.powi(3),
            height(FREEDOM, self.wide_share) / STRETCH,
        ];
        add_density(Isa::best(), component, heights, y, distance, density);
    }

    /// The log density at the points `y`, given the log prior there.
    pub fn ln_density(&self, y: [&[f64]; 6], ln_prior: &[f64], out: &mut [f64]) {
        const CHUNK: usize = 64;
        for (chunk, out) in out.chunks_mut(CHUNK).enumerate() {
            let (from, mut distance) = (chunk * CHUNK, [0.0; CHUNK]);
            out.fill(0.0);
            for index in 0..self.components.len() {
                self.add_component(index, y.map(|axis| &axis[from..]), &mut distance, out);
            }
            finish_density(Isa::best(), &ln_prior[from..], out);
        }
    }
}

#[inline(always)]
fn falloff(squared_distance: f64) -> f64 {
    (1.0 + squared_distance * (1.0 / FREEDOM)).powi(FREEDOM as i32 / 2 + 3)
}

kernel! {
    fn add_density(component: &Component, heights: [f64; 3], y: [&[f64]; 6], distance: &mut [f64], density: &mut [f64]) {
        let len = density.len();
        let (centre, inverse): ([f64; 6], [[f64; 6]; 6]) = (component.centre.into(), component.inverse_factor.into());
        let y = [&y[0][..len], &y[1][..len], &y[2][..len], &y[3][..len], &y[4][..len], &y[5][..len]];
        let distance = &mut distance[..len];
        let relief = component.factor.component_mul(&component.factor).column_sum().map(|variance| (1.0 - STRETCH.powi(-2)) / variance);
        let relief: [f64; 6] = relief.into();
        for i in 0..len {
            let (mut whitened, mut squared) = ([0.0; 6], 0.0);
            for column in 0..6 {
                let offset = y[column][i] - centre[column];
                for row in 0..6 {
                    if row >= column {
                        whitened[row] = mul_add::<FMA>(inverse[column][row], offset, whitened[row]);
                    }
                }
                squared = mul_add::<FMA>(whitened[column], whitened[column], squared);
            }
            let squared = min(squared, 1e18);
            distance[i] = squared;
            density[i] += heights[0] / falloff(squared) + heights[1] / (1.0 + squared * (0.5 / WIDE_SCALE)).powi(4);
        }
        for axis in FIRST_STRETCHED..6 {
            for ((density, squared), y) in density.iter_mut().zip(&*distance).zip(y[axis]) {
                // A stretch takes away at most 1 − 1/STRETCH² of the squared distance.
                let relieved = max(squared - relief[axis] * (y - centre[axis]).powi(2), squared * STRETCH.powi(-2));
                *density += heights[2] / falloff(relieved);
            }
        }
    }
}

kernel! {
    fn finish_density(ln_prior: &[f64], density: &mut [f64]) {
        for (density, ln_prior) in density.iter_mut().zip(ln_prior) {
            *density = ln::<FMA>(*density + PRIOR_SHARE * exp_within::<FMA>(*ln_prior, 600.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Matrix6;

    use super::*;
    use crate::math::special::ln_gamma;
    use crate::random::stream;

    #[test]
    fn the_density_matches_the_textbook_formula() {
        let scale = Matrix6::from_fn(|i, j| 0.6f64.powi(i.abs_diff(j) as i32));
        let component = Component::new(1.0, Point::repeat(0.3), scale).unwrap();
        let mut rng = stream(1);
        let points: Vec<Point> = (0..77).map(|_| component.scatter(3.0, &mut rng)).collect();
        let student = |point: &Point, freedom: f64, scale: Matrix6<f64>| {
            let offset = point - component.centre;
            let squared = offset.dot(&(scale.try_inverse().unwrap() * offset));
            (ln_gamma(0.5 * freedom + 3.0) - ln_gamma(0.5 * freedom)).exp()
                / ((freedom * std::f64::consts::PI).powi(3) * scale.determinant().sqrt())
                * (1.0 + squared / freedom).powf(-0.5 * freedom - 3.0)
        };
        let mut columns = Columns::default();
        extend_columns(&mut columns, &points);
        let mut found = [0.0; 77];
        let mixture = Mixture::new(vec![component.clone()], 0.1);
        mixture.ln_density(columns.each_ref().map(Vec::as_slice), &[-9.0; 77], &mut found);
        for (point, found) in points.iter().zip(found) {
            let stretched = |axis: usize| {
                let column = scale.column(axis);
                student(
                    point,
                    FREEDOM,
                    scale + (STRETCH * STRETCH - 1.0) * column * column.transpose() / column[axis],
                )
            };
            let expected = (0.5 - PRIOR_SHARE) * student(point, FREEDOM, scale)
                + 0.1 * (2..6).map(stretched).sum::<f64>()
                + 0.1 * student(point, 2.0, scale * WIDE_SCALE)
                + PRIOR_SHARE * (-9f64).exp();
            assert!((found - expected.ln()).abs() < 1e-12);
        }
    }
}
