//! Fits the proposal to the posterior by importance sampling and weighted EM.

use nalgebra::Matrix6;
use rayon::prelude::*;

use super::mixture::{FREEDOM, Mixture};
use super::pool::Pool;
use crate::control::Control;
use crate::error::Result;
use crate::math::sums::dot;
use crate::math::simd::Isa;
use crate::random::Purpose;
use crate::samplers::surface::{Component, Point, Target};

/// Wide draws are how adaptation finds what the mixture misses.
const EXPLORING_SHARE: f64 = 0.25;
const SAMPLING_SHARE: f64 = 0.04;
const MOST_COMPONENTS: usize = 16;
/// A refitted component keeps the weight of this many points on its old shape.
const INERTIA: f64 = 8.0;
/// For each round: its size in jobs, and the efficiency that is good enough to stop after it.
const ROUNDS: [(usize, f64); 14] = [
    (4, 2.0),
    (4, 2.0),
    (4, 0.62),
    (4, 0.6),
    (4, 0.55),
    (4, 0.5),
    (6, 0.45),
    (6, 0.4),
    (8, 0.35),
    (8, 0.3),
    (12, 0.25),
    (12, 0.2),
    (16, 0.15),
    (16, 0.0),
];

/// A frozen proposal.
pub struct Proposal {
    pub mixture: Mixture,
    /// Effective importance draws per draw, as adaptation last measured it.
    pub efficiency: f64,
    /// The points seen during adaptation that the posterior could plausibly have produced.
    pub plausible: Vec<Point>,
}

pub fn adapt(
    target: &Target,
    regions: &[Component],
    seed: u64,
    control: &Control,
) -> Result<Proposal> {
    // Laplace masses are rough, so light regions get more than their share at first.
    let flattened = regions
        .iter()
        .map(|region| Component { weight: region.weight.powf(0.3), ..region.clone() });
    let mut mixture = Mixture::new(flattened.collect(), EXPLORING_SHARE);
    let (mut pool, mut efficiency) = (Pool::default(), 0.0);
    for (jobs, enough) in ROUNDS {
        control.check()?;
        pool.extend(target, &mixture, jobs, seed, Purpose::Adaptation);
        let strains = pool.strains();
        efficiency = 1.0 / strains.iter().sum::<f64>();
        if efficiency < enough {
            mixture = grow(mixture, &pool, &strains);
        }
        let weights = tempered(pool.weights().0);
        for _ in 0..3 {
            mixture = refit(&mixture, &pool, &weights);
        }
        if efficiency >= enough {
            break;
        }
    }
    mixture.wide_share = SAMPLING_SHARE + (0.5 - efficiency).max(0.0) * 0.3;
    let finite = pool.weights().0.into_iter().zip(&pool.ln_posterior).filter(|pair| pair.0 > 0.0);
    let typical: f64 = finite.map(|(weight, height)| weight * height).sum();
    let plausible = (pool.points.iter().zip(&pool.ln_posterior))
        .filter_map(|(point, height)| (*height > typical - 14.0).then_some(*point))
        .collect();
    Ok(Proposal { mixture, efficiency, plausible })
}

/// Adds a component where the proposal is most strained, shaped like the nearest one.
fn grow(mixture: Mixture, pool: &Pool, strains: &[f64]) -> Mixture {
    let Mixture { mut components, wide_share, .. } = mixture;
    let worst = (0..strains.len()).max_by(|&a, &b| strains[a].total_cmp(&strains[b]));
    if let Some(centre) =
        worst.map(|i| pool.points[i]).filter(|_| components.len() < MOST_COMPONENTS)
    {
        let nearest =
            components.iter().min_by(|a, b| a.distance(&centre).total_cmp(&b.distance(&centre)));
        components.extend(nearest.cloned().map(|nearest| Component {
            weight: 0.1,
            centre,
            ..nearest
        }));
    }
    Mixture::new(components, wide_share)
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
fn refit(mixture: &Mixture, pool: &Pool, weights: &[f64]) -> Mixture {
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
            |((distance, density), component): (&([f64; CHUNK], [f64; CHUNK]), &Component)| {
                let mut pull = [0.0; CHUNK];
                for i in 0..CHUNK {
                    pull[i] = total[i] * density[i] * (FREEDOM + 6.0) / (FREEDOM + distance[i]);
                }
                let mut moments = Moments {
                    mass: dot(isa, &total, density),
                    pull: pull.iter().sum(),
                    ..Moments::default()
                };
                let mut offsets = [[0.0; CHUNK]; 6];
                for row in 0..6 {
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
    let chunks: Vec<Vec<Moments>> = weights.par_chunks(CHUNK).enumerate().map(moments_of).collect();
    let total: f64 = weights.iter().sum();
    let refitted = mixture.components.iter().enumerate().filter_map(|(index, old)| {
        let moments = chunks.iter().fold(Moments::default(), |sum, chunk| sum.plus(&chunk[index]));
        moments.component(old, total)
    });
    let refitted: Vec<Component> = refitted.collect();
    if refitted.is_empty() { mixture.clone() } else { Mixture::new(refitted, mixture.wide_share) }
}

/// Weighted sums about a component's old centre. Only the lower triangle of `second` is filled.
#[derive(Default)]
struct Moments {
    mass: f64,
    pull: f64,
    first: Point,
    second: Matrix6<f64>,
}

impl Moments {
    fn plus(self, other: &Self) -> Self {
        Self {
            mass: self.mass + other.mass,
            pull: self.pull + other.pull,
            first: self.first + other.first,
            second: self.second + other.second,
        }
    }

    /// `None` for a component that explains nothing.
    fn component(mut self, old: &Component, total_mass: f64) -> Option<Component> {
        let share = Some(self.mass / total_mass).filter(|share| *share > 1e-7)?;
        self.second.fill_upper_triangle_with_lower_triangle();
        let shift = self.first / self.pull;
        let scatter = self.second - self.pull * shift * shift.transpose();
        let scale = (scatter + INERTIA * old.scale()) / (self.mass + INERTIA);
        // A floor on the weight keeps rare regions visited often, and so left quickly.
        Component::new(share + 0.01, old.centre + shift, scale)
    }
}
