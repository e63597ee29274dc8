//! Fits the proposal to the posterior by importance sampling and weighted EM.

use rayon::prelude::*;

use super::component::Matrix;
use super::mixture::{FREEDOM, Mixture};
use super::pool::Pool;
use super::{Component, Point, Target};
use crate::control::Control;
use crate::error::Result;
use crate::math::simd::Isa;
use crate::math::sums::dot;
use crate::random::Purpose;

/// Wide and stretched draws are how adaptation finds what the mixture misses.
const EXPLORING_SHARE: f64 = 0.07;
const SAMPLING_SHARE: f64 = 0.02;
const MOST_COMPONENTS: usize = 16;
/// A refitted component keeps the weight of this many points on its old shape.
const INERTIA: f64 = 8.0;

/// A round of adaptation: its size in jobs of 256 points, and the efficiency that is good enough
/// to stop after it.
pub type Round = (usize, f64);

/// A frozen proposal.
pub struct Proposal<const D: usize> {
    pub(super) mixture: Mixture<D>,
    /// Effective importance draws per draw, as adaptation last measured it.
    pub efficiency: f64,
}

/// A proposal being fitted, with every point drawn for it.
pub struct Adaptation<const D: usize> {
    mixture: Mixture<D>,
    pool: Pool<D>,
    efficiency: f64,
    seed: u64,
}

impl<const D: usize> Adaptation<D> {
    /// Starts from `regions`, and stops after the first round of `plan` that is good enough.
    pub fn run(
        target: &dyn Target<D>,
        regions: &[Component<D>],
        plan: &[Round],
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        // Laplace masses are rough, so light regions get more than their share at first.
        let flattened = regions
            .iter()
            .map(|region| Component { weight: region.weight.powf(0.3), ..region.clone() });
        let mixture = Mixture::new(flattened.collect(), EXPLORING_SHARE);
        let mut adaptation = Self { mixture, pool: Pool::default(), efficiency: 0.0, seed };
        adaptation.rounds(target, plan, control).map(|()| adaptation)
    }

    /// Adapts further, around the points at which chains were held up.
    pub fn mend(
        &mut self,
        target: &dyn Target<D>,
        plan: &[Round],
        traps: &[Point<D>],
        control: &Control,
    ) -> Result<()> {
        traps.iter().take(4).for_each(|trap| self.grow(*trap));
        self.rounds(target, plan, control)
    }

    fn rounds(&mut self, target: &dyn Target<D>, plan: &[Round], control: &Control) -> Result<()> {
        for &(jobs, enough) in plan {
            self.pool.extend(target, &self.mixture, jobs, self.seed, Purpose::Adaptation);
            control.check()?;
            let strains = self.pool.strains();
            self.efficiency = 1.0 / strains.iter().sum::<f64>();
            let worst = (0..strains.len()).max_by(|&a, &b| strains[a].total_cmp(&strains[b]));
            if let Some(worst) = worst.filter(|_| {
                self.efficiency < enough && self.mixture.components.len() < MOST_COMPONENTS
            }) {
                self.grow(self.pool.points[worst]);
            }
            let weights = tempered(self.pool.weights().0);
            for _ in 0..3 {
                self.mixture = refit(&self.mixture, &self.pool, &weights);
            }
            if self.efficiency >= enough {
                break;
            }
        }
        Ok(())
    }

    /// Adds a component at `centre`, shaped like the nearest one.
    fn grow(&mut self, centre: Point<D>) {
        let mut components = std::mem::take(&mut self.mixture.components);
        let nearest =
            components.iter().min_by(|a, b| a.distance(&centre).total_cmp(&b.distance(&centre)));
        components.extend(nearest.cloned().map(|nearest| Component {
            weight: 0.1,
            centre,
            ..nearest
        }));
        self.mixture = Mixture::new(components, EXPLORING_SHARE);
    }

    /// The proposal as it stands.
    pub fn freeze(&self) -> Proposal<D> {
        let wide_share = SAMPLING_SHARE + 0.1 * (0.7 - self.efficiency).max(0.0);
        Proposal {
            mixture: Mixture::new(self.mixture.components.clone(), wide_share),
            efficiency: self.efficiency,
        }
    }

    /// The points seen so far that the posterior could plausibly have produced.
    pub fn plausible(&self) -> Vec<Point<D>> {
        let Pool { points, ln_posterior, .. } = &self.pool;
        let weighted =
            self.pool.weights().0.into_iter().zip(ln_posterior).filter(|pair| pair.0 > 0.0);
        let typical: f64 = weighted.map(|(weight, height)| weight * height).sum();
        (points.iter().zip(ln_posterior))
            .filter_map(|(point, height)| (*height > typical - 14.0).then_some(*point))
            .collect()
    }
}

/// Caps the weights, so that one lucky point cannot pull the whole fit, and scales them to add up
/// to their effective number.
fn tempered(mut weights: Vec<f64>) -> Vec<f64> {
    let mut cap = 1.0;
    for _ in 0..4 {
        let total: f64 = weights.iter().map(|weight| weight.min(cap)).sum();
        cap = total / (weights.len() as f64).sqrt();
    }
    weights.iter_mut().for_each(|weight| *weight = weight.min(cap));
    let scale = weights.iter().sum::<f64>() / dot(Isa::best(), &weights, &weights);
    weights.iter_mut().for_each(|weight| *weight *= scale);
    weights
}

/// One step of EM for a mixture of t laws.
fn refit<const D: usize>(mixture: &Mixture<D>, pool: &Pool<D>, weights: &[f64]) -> Mixture<D> {
    const CHUNK: usize = 256;
    let (isa, count) = (Isa::best(), mixture.components.len());
    let moments_of = |(chunk, weights): (usize, &[f64])| {
        let y = pool.columns.each_ref().map(|axis| &axis[chunk * CHUNK..][..weights.len()]);
        let mut parts = vec![([0.0; CHUNK], [0.0; CHUNK]); count];
        let mut total = [0.0; CHUNK];
        for (index, (distance, density)) in parts.iter_mut().enumerate() {
            mixture.add_component(index, y, distance, &mut density[..weights.len()]);
            total.iter_mut().zip(density.iter()).for_each(|(total, part)| *total += part);
        }
        total.iter_mut().zip(weights).for_each(|(total, weight)| *total = weight / *total);
        let moments =
            |((distance, density), component): (&([f64; CHUNK], [f64; CHUNK]), &Component<D>)| {
                let mut pull = [0.0; CHUNK];
                for i in 0..CHUNK {
                    pull[i] =
                        total[i] * density[i] * (FREEDOM + D as f64) / (FREEDOM + distance[i]);
                }
                let mut moments = Moments {
                    mass: dot(isa, &total, density),
                    pull: pull.iter().sum(),
                    ..Moments::zero()
                };
                let mut offsets = [[0.0; CHUNK]; D];
                for row in 0..D {
                    let mut pulled = [0.0; CHUNK];
                    for (i, value) in y[row].iter().enumerate().take(CHUNK) {
                        offsets[row][i] = value - component.centre[row];
                        pulled[i] = pull[i] * offsets[row][i];
                    }
                    moments.first[row] = dot(isa, &pull, &offsets[row]);
                    for (column, offsets) in offsets.iter().enumerate().take(row + 1) {
                        moments.second[(row, column)] = dot(isa, &pulled, offsets);
                    }
                }
                moments
            };
        parts.iter().zip(&mixture.components).map(moments).collect()
    };
    let chunks: Vec<Vec<Moments<D>>> =
        weights.par_chunks(CHUNK).enumerate().map(moments_of).collect();
    let total: f64 = weights.iter().sum();
    let refitted = mixture.components.iter().enumerate().filter_map(|(index, old)| {
        let moments = chunks.iter().fold(Moments::zero(), |sum, chunk| sum.plus(&chunk[index]));
        moments.component(old, total)
    });
    let refitted: Vec<Component<D>> = refitted.collect();
    if refitted.is_empty() { mixture.clone() } else { Mixture::new(refitted, mixture.wide_share) }
}

/// Weighted sums about a component's old centre. Only the lower triangle of `second` is filled.
struct Moments<const D: usize> {
    mass: f64,
    pull: f64,
    first: Point<D>,
    second: Matrix<D>,
}

impl<const D: usize> Moments<D> {
    fn zero() -> Self {
        Self { mass: 0.0, pull: 0.0, first: Point::zeros(), second: Matrix::zeros() }
    }

    fn plus(self, other: &Self) -> Self {
        Self {
            mass: self.mass + other.mass,
            pull: self.pull + other.pull,
            first: self.first + other.first,
            second: self.second + other.second,
        }
    }

    /// `None` for a component that explains nothing.
    fn component(mut self, old: &Component<D>, total_mass: f64) -> Option<Component<D>> {
        let share = Some(self.mass / total_mass).filter(|share| *share > 1e-7)?;
        self.second.fill_upper_triangle_with_lower_triangle();
        let shift = self.first / self.pull;
        let scatter = self.second - self.pull * shift * shift.transpose();
        let scale = (scatter + INERTIA * old.scale()) / (self.mass + INERTIA);
        // A floor on the weight keeps rare regions visited often, and so left quickly.
        Component::new(share + 0.01, old.centre + shift, scale)
    }
}
