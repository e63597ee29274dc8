//! The shock of a step with a jump, as a convolution.
//!
//! Node j goes to N(φ·j + b, v), and (i − b − φj)² = φ(i − b − j)² + (1 − φ)(i − b)² − φ(1 − φ)j².
//! So the kernel is a function of i − j between two diagonal factors, which stay tame while φ is
//! near 1. That costs one multiplication a tap, where the general way costs two and a store.

use super::nodes::{LIMIT, Nodes};
use crate::math::special::ROOT_TWO_PI;
use crate::math::vector::Vector;

/// Outputs summed at once, in registers.
const BLOCK: usize = 4;
/// The most that the log of a diagonal factor may be.
const TAME: f64 = 14.0;

pub struct Convolution<V> {
    persistence: V,
    sd: V,
    /// φ/2v and (1 − φ)/2v.
    kept: V,
    lost: V,
    /// The largest 1 − φ, and the largest `lost`.
    worst: (f64, f64),
    /// The first diagonal factor at each distance from the pivot, times the normal constant.
    lift: Vec<V>,
}

/// Room to work in.
pub struct Buffers<V> {
    pub masses: Vec<V>,
    taps: Vec<V>,
    sums: Vec<V>,
    values: Vec<V>,
}

impl<V> Default for Buffers<V> {
    fn default() -> Self {
        Self { masses: Vec::new(), taps: Vec::new(), sums: Vec::new(), values: Vec::new() }
    }
}

impl<V: Vector> Convolution<V> {
    /// `sd` is in nodes, and wide enough for the trapezoid rule.
    #[inline(always)]
    pub fn new(persistence: V, sd: V) -> Self {
        let (one, half_precision) = (sd.splat(1.0), sd.splat(0.5) / (sd * sd));
        let lost = (one - persistence) * half_precision;
        let mut lift = Vec::with_capacity(LIMIT as usize + 1);
        for distance in 0..=LIMIT {
            let exponent = persistence * lost * one.splat((distance * distance) as f64);
            lift.push(exponent.clamp(2.0 * TAME).exp() / (sd * one.splat(ROOT_TWO_PI)));
        }
        let worst = (1.0 - persistence.least(), lost.greatest());
        Self { persistence, sd, kept: persistence * half_precision, lost, worst, lift }
    }

    /// Going `FORWARD`, adds the masses, of which the first is node `first` from the pivot, to
    /// `nodes`, where the pivot lands at `landing`. Otherwise replaces each mass by its product
    /// with the expectation of `nodes`. Returns false, and does nothing, if a factor would not be tame.
    #[inline(always)]
    pub fn apply<const FORWARD: bool>(
        &self,
        nodes: &mut Nodes<V>,
        first: isize,
        landing: V,
        reach: f64,
        buffers: &mut Buffers<V>,
    ) -> bool {
        let Buffers { masses, taps, sums, values } = buffers;
        let (zero, landing) = (landing.splat(0.0), landing.clamp(LIMIT as f64));
        let farthest = first.abs().max((first + masses.len() as isize - 1).abs());
        if self.worst.0 > 0.4
            || farthest > LIMIT
            || self.worst.1 * (farthest * farthest) as f64 > TAME
        {
            return false;
        }
        let drift = (zero.splat(1.0) - self.persistence) * zero.splat(0.6 * farthest as f64);
        let radius = self.sd.mul_add(zero.splat(reach), drift).min(zero.splat(0.5 * LIMIT as f64));
        let (nearest, furthest) = (
            (landing - radius).round().least() as isize,
            (landing + radius).round().greatest() as isize,
        );

        taps.clear();
        taps.resize((furthest - nearest + 1) as usize + 2 * (BLOCK - 1), zero);
        let (mut distance, edge) = (zero.splat(nearest as f64) - landing, radius + zero.splat(1.0));
        let count = taps.len() - 2 * (BLOCK - 1);
        for tap in &mut taps[BLOCK - 1..][..count] {
            let height = (zero - self.kept * distance * distance)
                .max(zero.splat(if V::SINGLE { -50.0 } else { -500.0 }))
                .exp();
            (*tap, distance) =
                (height.or_else(distance.abs().below(edge), zero), distance + zero.splat(1.0));
        }
        let (low, high) = (first + nearest, first + masses.len() as isize - 1 + furthest);
        let ends = [zero.splat(low as f64) - landing, zero.splat(high as f64) - landing];
        let farthest = ends[0].abs().max(ends[1].abs());
        if zero.splat(3.0 * TAME).any_below(self.lost * farthest * farthest) {
            return false;
        }
        let mut damping = Bell::new(self.lost, ends[0]);
        if FORWARD {
            for (mass, node) in masses.iter_mut().zip(first..) {
                *mass = *mass * self.lift[node.unsigned_abs()];
            }
            convolve(masses, taps, 0, (high - low + 1) as usize, sums);
            for (node, sum) in nodes.widen(low, high).iter_mut().zip(sums.iter()) {
                *node = sum.mul_add(damping.next(), *node);
            }
        } else {
            values.clear();
            for node in nodes.span(low, high) {
                values.push(*node * damping.next());
            }
            taps.reverse();
            convolve(values, taps, count - 1, masses.len(), sums);
            for ((mass, sum), node) in masses.iter_mut().zip(sums.iter()).zip(first..) {
                *mass = *mass * self.lift[node.unsigned_abs()] * *sum;
            }
        }
        true
    }
}

/// e^(−a·d²) at d, d + 1, and so on, while that and its ratios are normal numbers.
struct Bell<V> {
    value: V,
    ratio: V,
    curve: V,
}

impl<V: Vector> Bell<V> {
    #[inline(always)]
    fn new(a: V, d: V) -> Self {
        let minus = d.splat(0.0) - a;
        Self {
            value: (minus * d * d).exp(),
            ratio: (minus * (d + d + d.splat(1.0))).exp(),
            curve: (minus + minus).exp(),
        }
    }

    #[inline(always)]
    fn next(&mut self) -> V {
        let value = self.value;
        (self.value, self.ratio) = (value * self.ratio, self.ratio * self.curve);
        value
    }
}

/// Terms `from..from + count` of the convolution of `values` with `taps`, which have
/// `BLOCK - 1` zeros at each end.
#[inline(always)]
fn convolve<V: Vector>(values: &[V], taps: &[V], from: usize, count: usize, out: &mut Vec<V>) {
    out.clear();
    for start in (from..from + count).step_by(BLOCK) {
        let (first, end) =
            ((start + 2 * BLOCK - 1).saturating_sub(taps.len()), values.len().min(start + BLOCK));
        let mut sums = [taps[0]; BLOCK];
        let windows = taps[start + BLOCK - end..start + 2 * BLOCK - 1 - first].windows(BLOCK);
        for (value, window) in values[first..end].iter().rev().zip(windows) {
            for (sum, tap) in sums.iter_mut().zip(window) {
                *sum = value.mul_add(*tap, *sum);
            }
        }
        out.extend_from_slice(&sums);
    }
}
