//! Fits the proposal to the posterior by importance sampling and weighted EM.

use rayon::prelude::*;

use super::bend::Bend;
use super::component::Matrix;
use super::mixture::{Columns, FREEDOM, Mixture, extend_columns};
use super::pool::Pool;
use super::{Component, Point, Target};
use crate::control::Control;
use crate::error::Result;
use crate::math::simd::Isa;
use crate::math::statistics::systematic;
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

/// See [`Plan::scout`].
pub type Scout<'a, const D: usize> = dyn Fn(&Point<D>) -> Vec<Component<D>> + 'a;

/// Below this efficiency a proposal is poor.
const POOR: f64 = 0.1;

/// How a proposal is fitted.
#[derive(Clone, Copy)]
pub struct Plan<'a, const D: usize> {
    /// The rounds, of which the first that is good enough is the last.
    pub rounds: &'a [Round],
    /// The effective draws that each component must have behind it. With fewer none is added, and
    /// with fewer in all the fit aims only part of the way to the posterior.
    pub support: f64,
    /// Whether to straighten funnels and curved ridges, which makes each proposal dearer.
    pub bends: bool,
    /// Gives the regions around and beyond a point. While the proposal is poor, it is asked about
    /// the point that is most underrated.
    pub scout: Option<&'a Scout<'a, D>>,
}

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
    /// Starts from `regions`, and follows `plan`.
    pub fn run(
        target: &dyn Target<D>,
        regions: &[Component<D>],
        plan: Plan<D>,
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
        plan: Plan<D>,
        traps: &[Point<D>],
        control: &Control,
    ) -> Result<()> {
        traps.iter().take(4).for_each(|trap| self.grow(*trap));
        self.rounds(target, plan, control)
    }

    fn rounds(&mut self, target: &dyn Target<D>, plan: Plan<D>, control: &Control) -> Result<()> {
        for &(jobs, enough) in plan.rounds {
            self.pool.extend(target, &self.mixture, jobs, self.seed, Purpose::Adaptation);
            control.check()?;
            let strains = self.pool.strains();
            self.efficiency = 1.0 / strains.iter().sum::<f64>();
            let weights = self.pool.weights().0;
            let room = 1.0 / dot(Isa::best(), &weights, &weights) / plan.support;
            let worst = (0..strains.len()).max_by(|&a, &b| strains[a].total_cmp(&strains[b]));
            if let Some(worst) = worst.filter(|_| {
                self.efficiency < enough
                    && self.mixture.components.len() < (room as usize).min(MOST_COMPONENTS)
            }) {
                self.grow(self.pool.points[worst]);
            }
            let weights =
                tempered(if room < 1.0 { annealed(weights, plan.support) } else { weights });
            let mut straight: Columns<D> = std::array::from_fn(|_| Vec::new());
            if plan.bends && room >= 2.0 {
                self.mixture.bend = Bend::fit(&self.pool.points, &weights);
            }
            if plan.bends {
                let points: Vec<_> =
                    self.pool.points.iter().map(|point| self.mixture.straighten(point)).collect();
                extend_columns(&mut straight, &points);
            }
            for _ in 0..if plan.bends && room >= 2.0 { 6 } else { 3 } {
                self.mixture = refit(
                    &self.mixture,
                    if plan.bends { &straight } else { &self.pool.columns },
                    &weights,
                    0.3 * plan.support,
                );
            }
            if let (Some(scout), Some(worst)) = (plan.scout, worst)
                && self.efficiency < POOR.min(enough)
            {
                let found = scout(&self.pool.points[worst]).into_iter().map(|region| Component {
                    weight: 0.25,
                    centre: self.mixture.straighten(&region.centre),
                    ..region
                });
                let all = self.mixture.components.iter().cloned().chain(found).collect();
                self.mixture = self.mixture.with(all, EXPLORING_SHARE);
            }
            if self.efficiency >= enough {
                break;
            }
        }
        Ok(())
    }

    /// Adds a component at `centre`, shaped like the nearest one.
    fn grow(&mut self, centre: Point<D>) {
        let centre = self.mixture.straighten(&centre);
        let mut components = std::mem::take(&mut self.mixture.components);
        let nearest =
            components.iter().min_by(|a, b| a.distance(&centre).total_cmp(&b.distance(&centre)));
        components.extend(nearest.cloned().map(|nearest| Component {
            weight: 0.1,
            centre,
            ..nearest
        }));
        self.mixture = self.mixture.with(components, EXPLORING_SHARE);
    }

    /// The proposal as it stands.
    pub fn freeze(&self) -> Proposal<D> {
        let wide_share = SAMPLING_SHARE + 0.1 * (0.7 - self.efficiency).max(0.0);
        Proposal {
            mixture: self.mixture.with(self.mixture.components.clone(), wide_share),
            efficiency: self.efficiency,
        }
    }

    /// At most `count` of the points seen so far, chosen in proportion to their weights.
    pub fn resample(&self, count: usize) -> Vec<Point<D>> {
        let mut chosen = systematic(&self.pool.weights().0, count, 0.5);
        chosen.dedup();
        chosen.into_iter().map(|i| self.pool.points[i]).collect()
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

/// Lowers the weights to a power at which `support` of them are effective, or a third of all.
fn annealed(mut weights: Vec<f64>, support: f64) -> Vec<f64> {
    let effective =
        |weights: &[f64]| weights.iter().sum::<f64>().powi(2) / dot(Isa::best(), weights, weights);
    for _ in 0..30 {
        if effective(&weights) >= support.min(weights.len() as f64 / 3.0) {
            break;
        }
        weights.iter_mut().for_each(|weight| *weight = weight.powf(0.85));
    }
    weights
}

/// Caps the weights, so that one lucky point cannot pull the whole fit, and scales them to add up
/// to their effective number.
fn tempered(mut weights: Vec<f64>) -> Vec<f64> {
    let mut cap = f64::INFINITY;
    for _ in 0..4 {
        let total: f64 = weights.iter().map(|weight| weight.min(cap)).sum();
        cap = total / (weights.len() as f64).sqrt();
    }
    weights.iter_mut().for_each(|weight| *weight = weight.min(cap));
    let scale = weights.iter().sum::<f64>() / dot(Isa::best(), &weights, &weights);
    weights.iter_mut().for_each(|weight| *weight *= scale);
    weights
}

/// One step of EM for a mixture of t laws. `caution` adds to the inertia.
fn refit<const D: usize>(
    mixture: &Mixture<D>,
    columns: &Columns<D>,
    weights: &[f64],
    caution: f64,
) -> Mixture<D> {
    const CHUNK: usize = 256;
    let (isa, count) = (Isa::best(), mixture.components.len());
    let moments_of = |(chunk, weights): (usize, &[f64])| {
        let y = columns.each_ref().map(|axis| &axis[chunk * CHUNK..][..weights.len()]);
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
        moments.component(old, total, caution)
    });
    let refitted: Vec<Component<D>> = refitted.collect();
    if refitted.is_empty() { mixture.clone() } else { mixture.with(refitted, mixture.wide_share) }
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
    fn component(
        mut self,
        old: &Component<D>,
        total_mass: f64,
        caution: f64,
    ) -> Option<Component<D>> {
        let share = Some(self.mass / total_mass).filter(|share| *share > 1e-7)?;
        self.second.fill_upper_triangle_with_lower_triangle();
        let shift = self.first / self.pull;
        let scatter = self.second - self.pull * shift * shift.transpose();
        let inertia = INERTIA + caution;
        let scale = (scatter + inertia * old.scale()) / (self.mass + inertia);
        let shift = shift * (self.mass / (self.mass + 0.2 * caution));
        // A floor on the weight keeps rare regions visited often, and so left quickly.
        Component::new(share + 0.01, old.centre + shift, scale)
    }
}
