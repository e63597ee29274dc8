//! The first half of a step: weigh the nodes by a return.

use super::convolution::Convolution;
use super::grid::{Cut, Resolution};
use super::nodes::{LIMIT, Nodes};
use super::shock::{Shock, five_points};
use crate::math::special::ROOT_TWO_PI;
use crate::math::vector::{MOST_LANES, Vector};
use crate::models::stochastic::Process;

/// A return is extreme where its log density falls this far. Weights are then rescaled.
const EXTREME: f64 = -25.0;

/// One parameter point a lane. Pairs are for a down and an up jump.
pub struct Lanes<V> {
    pub mean: V,
    pub inverse_sd: V,
    pub rate: [V; 2],
    /// The odds of the jump times its rate.
    pub gain: [V; 2],
    pub persistence: V,
    mean_kick: V,
    /// The distance between nodes.
    pub width: V,
    /// 1/s at each node from −`LIMIT` on, over that at node 0. A recurrence from the lowest node
    /// would overflow in a coarse lane whose neighbour keeps many nodes.
    shrinks: Vec<V>,
    /// In nodes: τρ, the kicks, and the sd of the shock without a jump.
    pub pull: V,
    pub kick: [V; 2],
    pub own_sd: V,
    /// ¼ where the trapezoid rule applies. Its error changes sign when the grid moves by ½.
    stagger: V,
    pub calm: Shock<V>,
    /// The shock of a step with a jump, unless no lane has any.
    pub jumpy: Option<Shock<V>>,
    /// The same by a quicker way, unless it is too narrow in some lane.
    pub convolution: Option<Convolution<V>>,
    pub ln_normaliser: [f64; MOST_LANES],
}

/// The law of h given the returns before it.
#[derive(Clone)]
pub struct Belief<V> {
    pub chance: Nodes<V>,
    /// h at node 0.
    pub origin: V,
    /// The number of returns seen.
    pub seen: usize,
}

/// One node given its return.
#[derive(Clone, Copy)]
pub struct Weighed<V> {
    pub inverse_scale: V,
    pub none: V,
    pub jump: [V; 2],
}

/// What a return did to the whole law, and where that goes next.
pub struct Update<V> {
    /// The return's density is `total`·e^`ln_unit`, times the normaliser.
    pub total: V,
    pub ln_unit: V,
    pub inverse_total: V,
    /// The standardised return at typical volatility.
    pub surprise: V,
    /// The chances of a down and an up jump.
    pub jumps: [V; 2],
    /// The node that all lanes measure from, the standardised return there, and where it goes.
    pub pivot: f64,
    pub pivot_z: V,
    pub stagger: V,
    /// The whole nodes by which each lane's next law is recentred.
    pub recentre: V,
    pub origin: V,
}

impl<V: Vector> Lanes<V> {
    /// Lanes beyond the points repeat the last.
    pub fn new(zero: V, points: &[Process], resolution: &Resolution) -> Self {
        let each = |value: &dyn Fn(&Process) -> f64| {
            std::array::from_fn(|i| value(&points[i.min(points.len() - 1)]))
        };
        let lanes = |value: &dyn Fn(&Process) -> f64| zero.with_lanes(&each(value));
        let width = |p: &Process| resolution.width(p);
        let own_sd = |p: &Process| {
            p.volatility.vol_of_vol * (1.0 - p.volatility.leverage.powi(2)).sqrt() / width(p)
        };
        // The limits keep products clear of subnormal numbers, which are slow.
        let (tiny, huge) = if V::SINGLE { (1e-14, 1e4) } else { (1e-100, 1e8) };
        let rate = |p: &Process, side: usize| p.step.rates()[side].clamp(tiny, huge);
        let gain = |p: &Process, side: usize| {
            let odds = p.step.odds.min(1e9) * [1.0 - p.step.p_up, p.step.p_up][side];
            if odds > 0.0 { (odds * rate(p, side)).max(tiny) } else { 0.0 }
        };
        let has_jumps = points.iter().any(|p| p.step.odds > 0.0);
        let jump_sd = |p: &Process| p.volatility.vol_of_vol / width(p);
        let (persistence, sd) = (lanes(&|p| p.volatility.persistence), lanes(&jump_sd));
        let convolves = has_jumps && !points.iter().any(|p| resolution.is_narrow(jump_sd(p)));
        Self {
            convolution: convolves.then(|| {
                zero.vectorize(
                    #[inline(always)]
                    || Convolution::new(persistence, sd),
                )
            }),
            mean: lanes(&|p| p.step.mean),
            inverse_sd: lanes(&|p| 1.0 / p.step.sd),
            rate: [0, 1].map(|side| lanes(&|p| if has_jumps { rate(p, side) } else { 1e18 })),
            gain: [0, 1].map(|side| lanes(&|p| gain(p, side))),
            persistence,
            mean_kick: lanes(&Process::mean_kick),
            width: lanes(&width),
            shrinks: zero.vectorize(
                #[inline(always)]
                || shrinks(lanes(&width)),
            ),
            pull: lanes(&|p| p.volatility.vol_of_vol * p.volatility.leverage / width(p)),
            kick: [
                lanes(&|p| p.volatility.kick_down / width(p)),
                lanes(&|p| p.volatility.kick_up / width(p)),
            ],
            own_sd: lanes(&own_sd),
            stagger: lanes(&|p| if resolution.is_narrow(own_sd(p)) { 0.0 } else { 0.25 }),
            calm: Shock::new(zero, each(&own_sd), resolution),
            jumpy: has_jumps.then(|| Shock::new(zero, each(&jump_sd), resolution)),
            ln_normaliser: each(&|p| {
                -p.step.sd.ln() - p.step.odds.min(1e9).ln_1p() - ROOT_TWO_PI.ln()
            }),
        }
    }

    /// The law of the first h, whose sd is `sd` in each lane. If it is wider than the grid, that is
    /// laid where the `first` returns, of that mean size, say that h is.
    #[inline(always)]
    pub fn first_belief(&self, sd: V, first: f64) -> Belief<V> {
        let (zero, sd) = (sd.splat(0.0), sd / self.width);
        let likely = zero.with_lanes(
            &(self.inverse_sd * zero.splat(1.25 * first))
                .lanes()
                .map(|ratio| 2.0 * ratio.max(1e-9).ln()),
        );
        let slack = sd.mul_add(zero.splat(8.0), zero.splat(-LIMIT as f64)).max(zero);
        let centre = (likely / self.width).min(slack).max(zero - slack);
        let (mut chance, few) = (Nodes::new(zero), five_points(zero, sd * sd));
        let is_narrow = sd.below(sd.splat(0.8));
        let wide = sd.max(sd.splat(0.8));
        for (node, chance) in (-LIMIT..).zip(chance.widen(-LIMIT, LIMIT)) {
            let z = (centre + sd.splat(node as f64)) / wide;
            let exponent =
                (z * z * sd.splat(-0.5)).max(sd.splat(if V::SINGLE { -75.0 } else { -650.0 }));
            let narrow = if node.abs() <= 2 { few[(node + 2) as usize] } else { zero };
            *chance = narrow.or_else(is_narrow, exponent.exp() / (wide * sd.splat(ROOT_TWO_PI)));
        }
        Belief { chance, origin: centre * self.width, seen: 0 }
    }

    /// 1/s at a node.
    #[inline(always)]
    pub fn inverse_scale(&self, origin: V, node: f64) -> V {
        let h = self.width.mul_add(origin.splat(node), origin);
        (h * h.splat(-0.5)).clamp(ln_scale_limit::<V>()).exp()
    }

    /// Prunes `belief` to `cut`, and weighs each node that is left by the return `x`.
    #[inline(always)]
    pub fn weigh(
        &self,
        belief: &mut Belief<V>,
        x: f64,
        cut: Cut,
        out: &mut Vec<Weighed<V>>,
    ) -> Update<V> {
        let (zero, one) = (self.mean.splat(0.0), self.mean.splat(1.0));
        let (least, floor) = (
            prune(&mut belief.chance, cut),
            if V::SINGLE { -f64::from(cut.deepest().min(50.0)) - 34.0 } else { -600.0 },
        );
        let surprise = (zero.splat(x) - self.mean) * self.inverse_sd;
        let (size, rises) = (surprise.abs(), zero.below(surprise));
        let [near, far] =
            [self.rate[1].or_else(rises, self.rate[0]), self.rate[0].or_else(rises, self.rate[1])];
        let gains =
            [self.gain[1].or_else(rises, self.gain[0]), self.gain[0].or_else(rises, self.gain[1])];
        let (low, high) = (belief.chance.low, belief.chance.high);
        let (central, mut ln_unit) = (self.inverse_scale(belief.origin, 0.0), zero);
        let shrinks = &self.shrinks[(low + LIMIT) as usize..=(high + LIMIT) as usize];
        let highest = zero.splat(ln_scale_limit::<V>().exp());
        let typical = ln_tail(size * central, near);
        if typical.any_below(zero.splat(EXTREME)) {
            let is_extreme = typical.below(zero.splat(EXTREME));
            for (chance, shrink) in belief.chance.span(low, high).iter_mut().zip(shrinks) {
                let inverse_scale = (central * *shrink).min(highest);
                // Negative weights would be amplified without bound.
                *chance = chance.max(zero).or_else(is_extreme, *chance);
                ln_unit =
                    ln_tail(size * inverse_scale, near).or_else(least.below(*chance), ln_unit);
            }
            ln_unit = ln_unit.or_else(is_extreme, zero);
        }

        let (floor, offset) = (zero.splat(floor), zero - ln_unit);
        let (mut sums, mut moment, mut pulled) = ([zero; 3], zero, zero);
        let mut node = zero.splat(low as f64);
        let chances = belief.chance.held();
        out.resize(chances.len(), Weighed { inverse_scale: one, none: zero, jump: [zero; 2] });
        for ((chance, shrink), weighed) in chances.iter().zip(shrinks).zip(out.iter_mut()) {
            let inverse_scale = (central * *shrink).min(highest);
            let (weight, z) = (
                (*chance * inverse_scale).or_else(least.below(chance.abs()), zero),
                size * inverse_scale,
            );
            let none =
                weight * (z * zero.splat(-0.5)).mul_add(z, offset).max(floor).min(zero).exp();
            let (mut all, mut jump) = (none, [zero; 2]);
            if self.jumpy.is_some() {
                let whole = weight * (ln_tail(z, near) + offset).max(floor).min(zero).exp();
                let tail = none * (near - z).abs().mills();
                let with = gains[0]
                    * whole
                        .mul_add(zero.splat(ROOT_TWO_PI), zero - tail)
                        .or_else(near.below(z), tail);
                let against = gains[1] * none * (far + z).mills();
                jump = [against.or_else(rises, with), with.or_else(rises, against)];
                (sums[1], sums[2], all) =
                    (sums[1] + jump[0], sums[2] + jump[1], none + with + against);
            }
            (sums[0], moment, pulled) =
                (sums[0] + all, all.mul_add(node, moment), none.mul_add(inverse_scale, pulled));
            *weighed = Weighed { inverse_scale, none, jump };
            node = node + one;
        }

        let alive = zero.splat(if V::SINGLE { 1e-36 } else { 1e-300 }).below(sums[0]);
        let inverse_total = (one / sums[0]).or_else(alive, zero);
        let centre = (moment * inverse_total).clamp(LIMIT as f64);
        let pivot = zero.splat(0.5 * (centre.least() + centre.greatest())).round();
        let pivot_z = (surprise * self.inverse_scale(belief.origin, pivot.first())).clamp(30.0);
        let stagger =
            if belief.seen.is_multiple_of(2) { self.stagger } else { zero - self.stagger };
        let jumps = [sums[1] * inverse_total, sums[2] * inverse_total];
        let moved = self.pull * (surprise * pulled * inverse_total - pivot_z)
            + jumps[0] * self.kick[0]
            + jumps[1] * self.kick[1];
        let recentre = self
            .persistence
            .mul_add(centre - pivot, moved)
            .clamp(LIMIT as f64)
            .or_else(alive, zero)
            .round();
        let carried = self.persistence * self.width.mul_add(pivot, belief.origin) - self.mean_kick;
        let origin = self
            .width
            .mul_add(self.pull.mul_add(pivot_z, recentre - stagger), carried)
            .or_else(alive, zero);
        let total = sums[0].or_else(alive, zero);
        Update {
            total,
            ln_unit,
            inverse_total,
            surprise,
            jumps,
            pivot: pivot.first(),
            pivot_z,
            stagger,
            recentre,
            origin,
        }
    }
}

/// The most that ln s may be, either way.
#[inline(always)]
fn ln_scale_limit<V: Vector>() -> f64 {
    if V::SINGLE { 20.0 } else { 100.0 }
}

#[inline(always)]
fn shrinks<V: Vector>(width: V) -> Vec<V> {
    let mut shrinks = Vec::with_capacity(2 * LIMIT as usize + 1);
    for node in -LIMIT..=LIMIT {
        let exponent = width * width.splat(-0.5 * node as f64);
        shrinks.push(exponent.clamp(2.0 * ln_scale_limit::<V>()).exp());
    }
    shrinks
}

/// The log of the normal density at `z` up to `rate`, and of its tangent beyond.
#[inline(always)]
fn ln_tail<V: Vector>(z: V, rate: V) -> V {
    let pivot = z.min(rate);
    pivot * pivot.mul_add(z.splat(0.5), z.splat(0.0) - z)
}

/// e^(−depth), within what the precision can hold, and to 6%: that is all a cut needs.
#[inline(always)]
pub fn chance_at<V: Vector>(depth: f32) -> f64 {
    let power =
        -std::f64::consts::LOG2_E * f64::from(depth.min(if V::SINGLE { 50.0 } else { 500.0 }));
    f64::from_bits(((power + 1023.0) * (1u64 << 52) as f64) as i64 as u64)
}

/// Drops the ends that no lane needs, and returns the chance below which a node counts as empty.
#[inline(always)]
pub fn prune<V: Vector>(chance: &mut Nodes<V>, cut: Cut) -> V {
    let zero = chance.at(0).splat(0.0);
    let least =
        [zero.splat(chance_at::<V>(cut.depth[0])), zero.splat(chance_at::<V>(cut.depth[1]))];
    let (mut low, mut high) = (chance.low.clamp(-LIMIT, 0), chance.high.clamp(0, LIMIT));
    while low < 0 && !least[0].any_below(chance.at(low).abs()) {
        low += 1;
    }
    while high > 0 && !least[1].any_below(chance.at(high).abs()) {
        high -= 1;
    }
    chance.keep(low..=high);
    least[0].min(least[1]) * zero.splat(0.01)
}
