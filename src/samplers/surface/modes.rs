//! Finds every region of the posterior that holds mass, by Newton's method from many starts.
//!
//! The starts climb a ladder of jump intensities. Each first settles with its intensity held,
//! which marks ridges that have no mode of their own, and then goes on to a mode.

use nalgebra::Matrix6;
use rayon::prelude::*;

use super::{Component, Point, Surface, Target};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::model::Step;

const INTENSITY_AXIS: usize = 2;
/// Regions with less than e⁻¹⁰ of the mass of the best are dropped.
const NEGLIGIBLE: f64 = 10.0;
/// Finite differences span this many conditional sds.
const SPAN: f64 = 0.05;

struct Region {
    ln_mass: f64,
    shape: Component,
}

impl Surface<'_> {
    /// Laplace approximations of the regions, heaviest first, with weights relative to it.
    pub fn regions(&mut self, control: &Control) -> Result<Vec<Component>> {
        let starts = self.starts();
        let mut probes = self.probes(&starts);
        let mut found = Vec::new();
        // A coarse rule has false spikes at its own nodes, so whatever is found gets checked.
        for _ in 0..8 {
            control.check()?;
            let target = self.target(&probes, 1e-2);
            let climbs: Vec<_> =
                starts.par_iter().with_max_len(1).map(|start| explore(&target, *start)).collect();
            found = distinct(climbs);
            let centres = self.probes(found.iter().map(|region| &region.centre));
            if self.sample.error(&target.rule, &centres) < 0.2 {
                break;
            }
            probes.extend(centres);
        }
        if found.is_empty() {
            return Err(Error::Numerical(
                "the posterior underflows everywhere: the prior and the returns are in different units".into(),
            ));
        }
        Ok(found)
    }

    fn starts(&self) -> Vec<Point> {
        let (prior, count, dt) = (&self.chart.prior, self.chart.count, self.chart.dt);
        let (centre, scale) = (self.chart.bulk.centre, self.chart.bulk.scale);
        let start = |mean: f64, sd: f64, odds: f64, p_up: f64, sizes: [f64; 2]| {
            // The prior's rates as they would be after the expected jumps, of these sizes.
            let jumps = count * odds / (1.0 + odds);
            let [eta_up, eta_down] =
                [(prior.eta_up, p_up, sizes[0]), (prior.eta_down, 1.0 - p_up, sizes[1])].map(
                    |(law, share, size)| {
                        (law.shape + jumps * share) / (law.rate + jumps * share * size * scale)
                    },
                );
            self.chart.point(&Step { mean, sd, odds, p_up, eta_up, eta_down })
        };
        let mut starts = vec![
            start(centre, scale, 1.0 / count, 0.5, [5.0; 2]),
            start(centre, scale, 0.02, 0.5, [3.0; 2]),
            start(centre, 0.9 * scale, 0.2, 0.5, [1.5; 2]),
            start(centre, 0.7 * scale, 1.0, 0.5, [1.0; 2]),
            start(centre, 0.4 * scale, 5.0, 0.5, [0.8; 2]),
            start(centre, 0.9 * scale, 1.0, 0.95, [0.4, 3.0]),
            start(centre, 0.9 * scale, 1.0, 0.05, [3.0, 0.4]),
        ];
        // Where the prior puts L: for a small shape, far below one jump in the whole series.
        let law = prior.jump_odds;
        let likely = if law.shape < 1.0 {
            (-0.5 / law.shape).max(-600.0).exp() * 0.1 / (count + law.rate)
        } else {
            law.mean()
        };
        starts.push(start(centre, scale, likely, 0.5, [1.0; 2]));
        // Tied returns make a mode where the diffusion shrinks onto them and all else is a jump.
        let (value, ties) = self.commonest_return();
        if ties >= 0.02 * count && ties >= 3.0 {
            let sd = (dt * prior.precision.rate / (prior.precision.shape + 0.5 * ties)).sqrt();
            starts.push(start(value, sd, (count - ties + 1.0) / ties, 0.5, [1.0; 2]));
        }
        starts
    }

    fn commonest_return(&self) -> (f64, f64) {
        self.sample.fine.pairs().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}

/// The ridge point at the start's intensity, and the mode beyond it.
fn explore(target: &Target, point: Point) -> [Option<Region>; 2] {
    let spread = target.chart.count.powf(-0.5);
    let mut climber = Climber { target, point, sd: Point::new(spread, spread, 0.1, 0.1, 0.1, 0.1) };
    [climber.climb(true), climber.climb(false)]
}

fn distinct(climbs: Vec<[Option<Region>; 2]>) -> Vec<Component> {
    let (ridges, modes): (Vec<_>, Vec<_>) =
        climbs.into_iter().map(|[ridge, mode]| (ridge, mode)).unzip();
    let regions: Vec<Region> = modes.into_iter().chain(ridges).flatten().collect();
    let best = regions.iter().map(|region| region.ln_mass).fold(f64::NEG_INFINITY, f64::max);
    let mut kept: Vec<Component> = Vec::new();
    for Region { ln_mass, shape } in regions {
        let is_known = |known: &Component| {
            known.distance(&shape.centre) < 3.0 && known.weight > 0.05 * (ln_mass - best).exp()
        };
        if ln_mass > best - NEGLIGIBLE && !kept.iter().any(is_known) {
            kept.push(Component { weight: (ln_mass - best).exp(), ..shape });
        }
    }
    kept.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    kept
}

struct Climber<'a> {
    target: &'a Target,
    point: Point,
    /// Conditional sds, which scale the differences and the linear algebra.
    sd: Point,
}

impl Climber<'_> {
    fn climb(&mut self, hold_intensity: bool) -> Option<Region> {
        const STRIDES: [f64; 8] = [3.0, 1.6, 1.0, 0.6, 0.3, 0.1, 0.02, 0.002];
        let (patience, enough) = if hold_intensity { (12, 0.3) } else { (80, 0.01) };
        let mut steps = 0;
        loop {
            let sd = self.sd;
            let (height, mut slope, mut curvature) = self.differentiate()?;
            self.sd = sd.zip_map(&curvature.diagonal(), |sd, c| {
                (sd / c.abs().sqrt()).clamp(1e-3 * sd, 2.0).min(30.0 * sd)
            });
            if hold_intensity {
                slope[INTENSITY_AXIS] = 0.0;
                curvature.fill_row(INTENSITY_AXIS, 0.0);
                curvature.fill_column(INTENSITY_AXIS, 0.0);
                curvature[(INTENSITY_AXIS, INTENSITY_AXIS)] = 1.0;
            }
            let scale = Matrix6::from_diagonal(&sd)
                * positive_inverse(curvature)?
                * Matrix6::from_diagonal(&sd);
            let mut direction = scale * slope.component_div(&sd);
            direction /= (direction.rows(1, 5).amax() / 1.5).max(1.0);
            let trials = STRIDES.map(|stride| self.point + stride * direction);
            let heights = self.target.batch(&trials).posterior;
            let best = (0..trials.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b]))?;
            if heights[best] > height {
                self.point = trials[best];
            }
            steps += 1;
            if heights[best] < height + enough || steps == patience {
                // A flat direction would otherwise claim a volume that the posterior does not have.
                let capped = (scale.try_inverse()? + Matrix6::identity() / 9.0).try_inverse()?;
                let shape = Component::new(1.0, self.point, capped)?;
                return Some(Region {
                    ln_mass: height.max(heights[best]) + shape.volume().ln(),
                    shape,
                });
            }
        }
    }

    /// The log density, its gradient and minus its Hessian, in units of `sd`, from one batch.
    fn differentiate(&self) -> Option<(f64, Point, Matrix6<f64>)> {
        let arm = |axis: usize| Point::ith(axis, SPAN * self.sd[axis]);
        let pairs = || (0..6).flat_map(|row| (0..row).map(move |column| (row, column)));
        let mut points = vec![self.point];
        points.extend((0..6).flat_map(|axis| [self.point + arm(axis), self.point - arm(axis)]));
        points.extend(
            pairs()
                .flat_map(|(i, j)| [1.0, -1.0].map(|sign| self.point + sign * (arm(i) + arm(j)))),
        );
        let f = self.target.batch(&points).posterior;
        if f[..points.len()].iter().any(|value| !value.is_finite()) {
            return None;
        }
        let bend = |pair: usize| (2.0 * f[0] - f[1 + 2 * pair] - f[2 + 2 * pair]) / (SPAN * SPAN);
        let slope = Point::from_fn(|axis, _| (f[1 + 2 * axis] - f[2 + 2 * axis]) / (2.0 * SPAN));
        let mut curvature = Matrix6::from_diagonal(&Point::from_fn(|axis, _| bend(axis)));
        for (index, (i, j)) in pairs().enumerate() {
            curvature[(i, j)] = 0.5 * (bend(6 + index) - bend(i) - bend(j));
            curvature[(j, i)] = curvature[(i, j)];
        }
        Some((f[0], slope, curvature))
    }
}

/// The inverse with every eigenvalue made positive, so that a Newton step always climbs.
fn positive_inverse(matrix: Matrix6<f64>) -> Option<Matrix6<f64>> {
    let mut eigen = matrix.try_symmetric_eigen(1e-12, 200)?;
    eigen.eigenvalues.apply(|value| *value = 1.0 / value.abs().max(1e-4));
    Some(eigen.recompose())
}
