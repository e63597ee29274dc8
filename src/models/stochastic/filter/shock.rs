//! A normal shock on the grid: moving mass forward through it, and expectations backward.

use super::grid::Resolution;
use super::nodes::{LIMIT, Nodes};
use crate::math::vector::{MOST_LANES, Vector};

/// A shock of its own variance in each lane.
pub struct Shock<V> {
    /// The normal density at whole distances, or 0 in a narrow lane.
    heights: Vec<V>,
    /// The inverse of the variance, or 0 in a narrow lane.
    precision: V,
    /// 1 in a narrow lane, and its variance; if there are any.
    narrow: Option<(V, V)>,
    /// The largest sd of the other lanes.
    widest: f64,
}

impl<V: Vector> Shock<V> {
    /// `sd` is in nodes.
    pub fn new(zero: V, sd: [f64; MOST_LANES], resolution: &Resolution) -> Self {
        // Powers of e^(offset / variance) must stay finite.
        let (longest, tiny) = if V::SINGLE { (24, 1e-24) } else { (96, 1e-280) };
        let narrow = sd.map(|sd| resolution.is_narrow(sd));
        let wide = |value: &dyn Fn(f64) -> f64| {
            zero.with_lanes(&std::array::from_fn(|i| if narrow[i] { 0.0 } else { value(sd[i]) }))
        };
        let height = |k: f64, sd: f64| {
            Some((-0.5 * (k / sd).powi(2)).exp() / (sd * crate::math::special::ROOT_TWO_PI))
                .filter(|h| *h > tiny)
                .unwrap_or(0.0)
        };
        let flags = zero.with_lanes(&narrow.map(|narrow| f64::from(u8::from(narrow))));
        Self {
            heights: (0..=longest).map(|k| wide(&|sd| height(f64::from(k), sd))).collect(),
            precision: wide(&|sd| sd.powi(-2)),
            narrow: narrow[..V::LANES]
                .contains(&true)
                .then(|| (flags, zero.with_lanes(&sd.map(|sd| sd * sd)))),
            widest: wide(&|sd| sd).lanes().into_iter().fold(0.0, f64::max),
        }
    }

    /// The nodes on each side that it takes to cover `reach` sds.
    #[inline(always)]
    pub fn taps(&self, reach: f64) -> usize {
        ((reach * self.widest + 0.6) as usize).clamp(2, self.heights.len() - 1)
    }

    /// Going `FORWARD`, adds each source's mass to `nodes` around its centre. Otherwise replaces
    /// that mass by its product with the expectation of `nodes` there. Mass of at most `negligible`
    /// may be dropped.
    #[inline(always)]
    pub fn apply<const FORWARD: bool>(
        &self,
        nodes: &mut Nodes<V>,
        taps: usize,
        sources: &mut [Source<V>],
        negligible: V,
    ) {
        let zero = negligible.splat(0.0);
        let (mut low, mut high, mut astray) = (LIMIT, -LIMIT, zero);
        for source in sources.iter() {
            (low, high, astray) =
                (low.min(source.base), high.max(source.base), astray.max(source.rest.abs()));
        }
        if FORWARD {
            nodes.widen(low - taps as isize, high + taps as isize);
        }
        let has_stragglers = negligible.any_below(astray);
        for source in sources {
            let mut found = self.pass::<FORWARD>(nodes, taps, source);
            if has_stragglers {
                found = found + self.stragglers::<FORWARD>(nodes, taps, source, negligible);
            }
            if !FORWARD {
                source.mass = found;
            }
        }
    }

    /// More passes, for the lanes that were not near the guess.
    #[inline(always)]
    fn stragglers<const FORWARD: bool>(
        &self,
        nodes: &mut Nodes<V>,
        taps: usize,
        first: &Source<V>,
        negligible: V,
    ) -> V {
        let (zero, limit) = (negligible.splat(0.0), negligible.splat(LIMIT as f64));
        // What would leave the grid is dropped, and so is a centre that is not a number.
        let (mut rest, mut total) =
            (first.rest.or_else(first.centre.abs().below(limit), zero), zero);
        while negligible.any_below(rest.abs()) {
            let lowest = first.centre.or_else(negligible.below(rest.abs()), limit).least();
            let source = Source::new(rest, first.centre, zero.splat(lowest + 0.45));
            if FORWARD {
                nodes.widen(source.base - taps as isize, source.base + taps as isize);
            }
            total = total + self.pass::<FORWARD>(nodes, taps, &source);
            rest = source.rest;
        }
        total
    }

    #[inline(always)]
    fn pass<const FORWARD: bool>(
        &self,
        nodes: &mut Nodes<V>,
        taps: usize,
        source: &Source<V>,
    ) -> V {
        let (Source { mass, offset, base, .. }, mut total) = (*source, source.mass.splat(0.0));
        if let Some((flags, variance)) = self.narrow {
            let (mass, weights) = (mass * flags, five_points(offset, variance));
            for (node, weight) in nodes.around(base, 2).iter_mut().zip(weights) {
                tap::<V, FORWARD>(node, mass, weight, &mut total);
            }
        }
        if self.widest > 0.0 {
            // exp(−(k − f)²/2v) is exp(−k²/2v)·exp(−f²/2v)·exp(f/v)ᵏ, and |f| < 1 keeps it tame.
            let (slope, span, heights) =
                (offset * self.precision, nodes.around(base, taps), &self.heights[..=taps]);
            let ((rise, fall), peak) = (slope.exp_both_ways(), mass * (slope * offset).decay());
            let (mut up, mut down) = (peak, peak);
            tap::<V, FORWARD>(&mut span[taps], peak, heights[0], &mut total);
            for k in 1..taps + 1 {
                (up, down) = (up * rise, down * fall);
                tap::<V, FORWARD>(&mut span[taps + k], up, heights[k], &mut total);
                tap::<V, FORWARD>(&mut span[taps - k], down, heights[k], &mut total);
            }
        }
        total
    }
}

#[inline(always)]
fn tap<V: Vector, const FORWARD: bool>(node: &mut V, mass: V, weight: V, total: &mut V) {
    if FORWARD {
        *node = mass.mul_add(weight, *node)
    } else {
        *total = (mass * weight).mul_add(*node, *total)
    }
}

/// One node's mass on its way.
#[derive(Clone, Copy)]
pub struct Source<V> {
    /// The lanes' mass that goes to within a node of `base`, and how far from it.
    pub mass: V,
    offset: V,
    base: isize,
    /// The other lanes' mass, and where all of it goes.
    rest: V,
    centre: V,
}

impl<V: Vector> Source<V> {
    /// Prepares to move `mass` to `centre`. The lanes within a node of `guess`, which are usually
    /// all, will take the same pass.
    #[inline(always)]
    pub fn new(mass: V, centre: V, guess: V) -> Self {
        let (zero, base) = (mass.splat(0.0), guess.clamp(LIMIT as f64).round());
        let offset = centre - base;
        let near = offset.abs().below(mass.splat(1.0));
        let (offset, taken) = (offset.or_else(near, zero), mass.or_else(near, zero));
        Self {
            base: base.first() as isize,
            mass: taken,
            offset,
            rest: zero.or_else(near, mass),
            centre,
        }
    }
}

/// Weights on the nodes −2 to 2 with the first four moments of a normal law. Some are negative.
#[inline(always)]
pub fn five_points<V: Vector>(mean: V, variance: V) -> [V; 5] {
    let second = mean.mul_add(mean, variance);
    let third = mean * variance.mul_add(mean.splat(2.0), second);
    let fourth = mean.mul_add(third, mean.splat(3.0) * variance * second);
    let (outer, outer_lean) =
        ((fourth - second) * mean.splat(1.0 / 24.0), (third - mean) * mean.splat(1.0 / 12.0));
    let inner = second.mul_add(mean.splat(0.5), outer * mean.splat(-4.0));
    let inner_lean = mean.mul_add(mean.splat(0.5), outer_lean * mean.splat(-2.0));
    let middle = (inner + outer).mul_add(mean.splat(-2.0), mean.splat(1.0));
    [outer - outer_lean, inner - inner_lean, middle, inner + inner_lean, outer + outer_lean]
}
