//! The posterior probability and expected size of a jump in each return.
//!
//! Given the parameters both are known in closed form, so they are averaged over draws instead
//! of counted from sampled states. The averages are smooth in the return: they are computed at
//! Chebyshev points of a few panels, and interpolated from there.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::Draws;
use crate::error::{Error, Result};
use crate::math::simd::Isa;
use crate::math::statistics::{mean, spaced, spaced_indices};
use crate::model::kernels::{Terms, add_jump_moments};

const NODES: usize = 16;
/// Each panel's polynomial is tabulated on this many straight pieces.
const PIECES: usize = 256;
/// The most that a probability may be off from interpolation.
const TOLERANCE: f64 = 1e-4;
const DRAWS_AVERAGED: usize = 2048;

/// One entry per return.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct JumpProbabilities {
    /// P(a down jump | data).
    pub down: Vec<f64>,
    /// P(an up jump | data).
    pub up: Vec<f64>,
    /// E[jump | data], where no jump counts as 0.
    pub size: Vec<f64>,
}

/// The jump probabilities of finite `returns` under the posterior `draws`.
pub fn jump_probabilities(returns: &[f64], draws: &Draws) -> Result<JumpProbabilities> {
    let (low, high) = (returns.par_chunks(1 << 16))
        .map(|part| {
            part.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| {
                let x = if x.is_nan() { f64::INFINITY } else { x };
                (if x < low { x } else { low }, if x > high { x } else { high })
            })
        })
        .reduce(|| (f64::MAX, f64::MIN), |a, b| (a.0.min(b.0), a.1.max(b.1)));
    if low > high || !(high - low).is_finite() {
        return Err(Error::Data("the returns must be finite, and at least one".into()));
    }
    let points = representative(draws);
    let sd = mean(&points.iter().map(|terms| 1.0 / terms.inverse_sd).collect::<Vec<_>>());
    let centre = mean(&points.iter().map(|terms| terms.mean).collect::<Vec<_>>());
    let curve = Curve { rough: spaced(&points, 32).copied().collect(), points, centre, sd };
    let panels = curve.cover(low, high.max(low + sd), 0);
    let starts: Vec<f64> = panels[1..].iter().map(|panel| panel.from).collect();

    let [mut down, mut up, mut size] = [(); 3].map(|()| vec![0.0; returns.len()]);
    const CHUNK: usize = 1 << 14;
    (
        returns.par_chunks(CHUNK),
        down.par_chunks_mut(CHUNK),
        up.par_chunks_mut(CHUNK),
        size.par_chunks_mut(CHUNK),
    )
        .into_par_iter()
        .for_each(|(returns, down, up, size)| {
            for (i, &x) in returns.iter().enumerate() {
                [down[i], up[i], size[i]] =
                    panels[starts.partition_point(|&start| start <= x)].at(x);
            }
        });
    Ok(JumpProbabilities { down, up, size })
}

/// Draws evenly spaced in the order of λ, which drives jump probabilities more than the rest.
fn representative(draws: &Draws) -> Vec<Terms> {
    let mut indices: Vec<(f64, usize)> =
        spaced_indices(draws.len(), 8 * DRAWS_AVERAGED).map(|i| (draws.column(2)[i], i)).collect();
    indices.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    spaced(&indices, DRAWS_AVERAGED).map(|&(_, i)| draws.step(i).terms()).collect()
}

struct Curve {
    points: Vec<Terms>,
    /// A few of the points: enough to tell where panels must be narrow.
    rough: Vec<Terms>,
    centre: f64,
    sd: f64,
}

impl Curve {
    fn cover(&self, from: f64, to: f64, depth: usize) -> Vec<Panel> {
        // A wide panel across the bulk could step over the dip there without noticing it.
        let warp = |x: f64| (0.25 * (x - self.centre) / self.sd).asinh();
        let smooth =
            |series: &Series| depth >= 12 || (warp(to) - warp(from) < 2.0 && series.is_resolved());
        let series = Some(Series::fit(&self.rough, from, to)).filter(smooth);
        if let Some(series) = series.map(|_| Series::fit(&self.points, from, to)).filter(smooth) {
            return vec![Panel::new(&series, from, to)];
        }
        let middle = self.centre + 4.0 * self.sd * (0.5 * (warp(from) + warp(to))).sinh();
        let (mut left, right) = rayon::join(
            || self.cover(from, middle, depth + 1),
            || self.cover(middle, to, depth + 1),
        );
        left.extend(right);
        left
    }
}

/// Chebyshev coefficients of the down probability, the up probability and the size.
struct Series([[f64; NODES]; 3]);

impl Series {
    fn fit(points: &[Terms], from: f64, to: f64) -> Self {
        let nodes: [f64; NODES] =
            std::array::from_fn(|j| (PI * (j as f64 + 0.5) / NODES as f64).cos());
        let x = nodes.map(|u| 0.5 * (from + to + (to - from) * u));
        let mut sums = [[0.0; NODES]; 3];
        let [down, up, size] = &mut sums;
        add_jump_moments(Isa::best(), points, &x, down, up, size);
        let mut series = [[0.0; NODES]; 3];
        for (j, u) in nodes.into_iter().enumerate() {
            for (degree, basis) in chebyshev(u).enumerate() {
                let weight =
                    basis * if degree == 0 { 1.0 } else { 2.0 } / (NODES * points.len()) as f64;
                for (series, sums) in series.iter_mut().zip(&sums) {
                    series[degree] += weight * sums[j];
                }
            }
        }
        Self(series)
    }

    fn is_resolved(&self) -> bool {
        self.0[..2]
            .iter()
            .all(|series| series[NODES - 3..].iter().all(|term| term.abs() < 0.5 * TOLERANCE))
    }
}

fn chebyshev(u: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some((1.0, u)), move |&(this, next)| Some((next, 2.0 * u * next - this)))
        .map(|pair| pair.0)
        .take(NODES)
}

struct Panel {
    from: f64,
    pieces_per_unit: f64,
    table: Vec<[f64; 3]>,
}

impl Panel {
    fn new(series: &Series, from: f64, to: f64) -> Self {
        let row = |piece: usize| {
            let u = 2.0 * piece as f64 / PIECES as f64 - 1.0;
            let [down, up, size]: [f64; 3] = series
                .0
                .map(|series| chebyshev(u).zip(series).map(|(basis, term)| basis * term).sum());
            let (down, up) = (down.max(0.0), up.max(0.0));
            let total = (down + up + 4.0 * f64::EPSILON).max(1.0);
            [down / total, up / total, size]
        };
        Self {
            from,
            pieces_per_unit: PIECES as f64 / (to - from),
            table: (0..=PIECES).map(row).collect(),
        }
    }

    fn at(&self, x: f64) -> [f64; 3] {
        let position = (x - self.from) * self.pieces_per_unit;
        let piece = (position as u32).min(PIECES as u32 - 1);
        let share = crate::math::lanes::min(position - f64::from(piece), 1.0);
        let (left, right) = (self.table[piece as usize], self.table[piece as usize + 1]);
        std::array::from_fn(|k| left[k] + share * (right[k] - left[k]))
    }
}
