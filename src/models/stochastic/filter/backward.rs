//! The smoother: what all the returns say about one step.

use super::carry::Workspace;
use super::forward::{Belief, Lanes, Update, Weighed};
use super::grid::Cut;
use super::nodes::Nodes;
use crate::math::vector::{MOST_LANES, Vector};

/// A node matters if all the returns together leave it this chance.
const MATERIAL: f64 = 2e-6;

type Values = [f64; MOST_LANES];

/// One step, for each lane.
pub struct Smoothed {
    /// The chances of a down and an up jump.
    pub jumps: [Values; 2],
    /// The expected jump.
    pub size: Values,
    /// The mean of s, given all the returns.
    pub scale: Values,
    /// The mean of s, given the earlier returns.
    pub forecast: Values,
    /// The mean, the variance and the third central moment of h.
    pub moments: [Values; 3],
    /// How deep in the filter's law the nodes that matter lie, in any lane.
    pub depth: [f32; 2],
    /// The largest mean shock from this step to the next, in sds.
    pub shock: f32,
}

/// What the later returns say: their likelihood at each node, and the mean node given them.
pub struct Hindsight<V> {
    pub likelihood: Nodes<V>,
    pub centre: Option<V>,
}

impl<V: Vector> Lanes<V> {
    /// Takes `later` back over the return `x`. `cuts` are those of this step and the next.
    #[inline(always)]
    pub fn look_back(
        &self,
        belief: &mut Belief<V>,
        x: f64,
        cuts: [Cut; 2],
        later: &mut Hindsight<V>,
        room: &mut Workspace<V>,
    ) -> Smoothed {
        let (zero, one) = (self.mean.splat(0.0), self.mean.splat(1.0));
        let update = self.weigh(belief, x, cuts[0], &mut room.weighed);
        let (low, high) = (belief.chance.low, belief.chance.high);
        if later.centre.is_some() {
            self.carry::<false>(&update, low, cuts[1], &mut later.likelihood, room);
        }
        let (weighed, mut total) = (&room.weighed, zero);
        for weighed in weighed.iter() {
            total = total + weighed.none + weighed.jump[0] + weighed.jump[1];
        }
        let inverse = (one / total).or_else(zero.below(total), zero);

        let (mut jumps, mut moments, mut rarest) = ([zero; 2], [zero; 3], [one; 2]);
        let (mut size, mut scale, mut forecast, mut destination) = (zero, zero, zero, zero);
        later.likelihood.clear();
        let nodes = (low..).zip(belief.chance.held()).zip(later.likelihood.widen(low, high));
        for (((node, before), likelihood), weighed) in nodes.zip(weighed.iter()) {
            let chance = (weighed.none + weighed.jump[0] + weighed.jump[1]) * inverse;
            let (here, own_scale) = (zero.splat(node as f64), one / weighed.inverse_scale);
            *likelihood = (chance / *before).or_else(zero.below(chance.abs()), zero);
            jumps = [jumps[0] + weighed.jump[0], jumps[1] + weighed.jump[1]];
            moments = [
                chance.mul_add(here, moments[0]),
                (chance * here).mul_add(here, moments[1]),
                (chance * here * here).mul_add(here, moments[2]),
            ];
            (scale, forecast) =
                (chance.mul_add(own_scale, scale), before.mul_add(own_scale, forecast));
            if self.jumpy.is_some() {
                size = own_scale.mul_add(self.jump_size(&update, weighed), size);
            }
            destination = destination + self.destination(&update, node, weighed);
            let side = usize::from(node > 0);
            rarest[side] = before
                .abs()
                .min(rarest[side])
                .or_else(zero.splat(MATERIAL).below(chance.abs()), rarest[side]);
        }
        let [mean, second, third] = moments;
        let shock = match later.centre.replace(mean) {
            // A shock too small for the grid has five points, however far it reaches.
            Some(next) => {
                ((next - destination * inverse).abs() / self.own_sd.max(zero.splat(0.6))).greatest()
            }
            None => 0.0,
        };
        let (variance, width) = (second - mean * mean, self.width);
        let third = third - mean * variance.mul_add(zero.splat(3.0), mean * mean);
        Smoothed {
            jumps: [(jumps[0] * inverse).lanes(), (jumps[1] * inverse).lanes()],
            size: (size * inverse / self.inverse_sd).lanes(),
            scale: scale.lanes(),
            forecast: forecast.lanes(),
            moments: [
                width.mul_add(mean, belief.origin).lanes(),
                (variance * width * width).lanes(),
                (third * width * width * width).lanes(),
            ],
            depth: [-rarest[0].least().ln() as f32, -rarest[1].least().ln() as f32],
            shock: shock as f32,
        }
    }

    /// A node's two weights, each times the mean size of its jump in diffusion sds.
    #[inline(always)]
    fn jump_size(&self, update: &Update<V>, weighed: &Weighed<V>) -> V {
        let z = update.surprise * weighed.inverse_scale;
        weighed.jump[1] * excess(self.rate[1] - z) - weighed.jump[0] * excess(self.rate[0] + z)
    }
}

/// The mean amount, 1/M(t) − t, by which a normal that is above `bound` exceeds it.
#[inline(always)]
fn excess<V: Vector>(bound: V) -> V {
    let (zero, one) = (bound.splat(0.0), bound.splat(1.0));
    let mills = bound.abs().mills();
    let density = (bound * bound * zero.splat(-0.5)).max(zero.splat(-60.0)).exp();
    let inverse = density / (zero.splat(crate::math::special::ROOT_TWO_PI) - density * mills);
    let near = inverse.or_else(bound.below(zero), one / mills) - bound;
    // Far out the difference cancels, and the continued fraction takes over.
    near.or_else(bound.below(zero.splat(20.0)), one / (bound + zero.splat(2.0) / bound))
}
