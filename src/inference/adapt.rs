//! Fits the proposal to the posterior by importance sampling and weighted EM.

use super::bend::Bend;
use super::mixture::{Columns, Mixture, extend_columns};
use super::pool::Pool;
use super::refit::{annealed, refit, reweighted, tempered};
use super::{Blend, Component, Point, Target};
use crate::control::Control;
use crate::error::Result;
use crate::math::simd::Isa;
use crate::math::special::ln_sum_exp;
use crate::math::statistics::systematic;
use crate::math::sums::dot;
use crate::random::Purpose;

/// Wide and stretched draws are how adaptation finds what the mixture misses.
const EXPLORING_SHARE: f64 = 0.07;
const SAMPLING_SHARE: f64 = 0.02;
const MOST_COMPONENTS: usize = 16;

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
    /// with fewer in all the fit aims only part of the way to the posterior. Any support
    /// above 0 says that points are costly, and the fit takes more pains with them.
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

    /// A proposal for where `blend` is too thin, around the `traps` of chains that ran on it.
    ///
    /// It aims at posterior²/blend, where new points lower the variance of the weights most. The
    /// traps only place its first components: a fit to the chains' points would bias their weights.
    pub fn patch(
        &mut self,
        target: &dyn Target<D>,
        plan: Plan<D>,
        blend: &Blend<D>,
        traps: &[(Point<D>, f64)],
        control: &Control,
    ) -> Result<Proposal<D>> {
        let ln_total = ln_sum_exp(&traps.iter().map(|trap| trap.1).collect::<Vec<_>>());
        let around = traps.iter().filter_map(|&(point, ln_weight)| {
            self.like_nearest(point, (ln_weight - ln_total).exp())
        });
        let scouted =
            plan.scout.zip(traps.first()).map(|(scout, trap)| self.scouted(scout, &trap.0));
        let all = self.mixture.components.iter().cloned().chain(around);
        let all = all.chain(scouted.into_iter().flatten()).collect();
        let mut mixture = self.mixture.with(all, EXPLORING_SHARE);
        for &(jobs, _) in plan.rounds {
            self.pool.extend(target, &mixture, jobs, self.seed, Purpose::Adaptation);
            control.check()?;
            let ln_blend = blend.ln_density(&self.pool.points, &self.pool.ln_prior);
            let weights = tempered(annealed(self.pool.strains_under(&ln_blend), plan.support));
            let straight = self.straight_points();
            for _ in 0..4 {
                mixture = refit(&mixture, &straight, &weights, 0.3 * plan.support);
            }
        }
        Ok(Proposal { mixture, efficiency: self.efficiency })
    }

    fn scouted(&self, scout: &Scout<D>, point: &Point<D>) -> Vec<Component<D>> {
        let placed = |region: Component<D>| Component {
            weight: 0.25,
            centre: self.mixture.straighten(&region.centre),
            ..region
        };
        scout(point).into_iter().map(placed).collect()
    }

    fn straight_points(&self) -> Columns<D> {
        let mut straight: Columns<D> = std::array::from_fn(|_| Vec::new());
        let points: Vec<_> =
            self.pool.points.iter().map(|point| self.mixture.straighten(point)).collect();
        extend_columns(&mut straight, &points);
        straight
    }

    fn rounds(&mut self, target: &dyn Target<D>, plan: Plan<D>, control: &Control) -> Result<()> {
        let is_thorough = plan.support > 0.0;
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
            if plan.bends && room >= 2.0 {
                self.mixture.bend = Bend::fit(&self.pool.points, &weights);
            }
            let straight = plan.bends.then(|| self.straight_points());
            let straight = straight.as_ref().unwrap_or(&self.pool.columns);
            for _ in 0..if is_thorough && room >= 2.0 { 6 } else { 3 } {
                self.mixture = refit(&self.mixture, straight, &weights, 0.3 * plan.support);
            }
            if is_thorough {
                let Pool { columns, ln_prior, .. } = &self.pool;
                let mut ln_density = vec![0.0; ln_prior.len()];
                let y = columns.each_ref().map(Vec::as_slice);
                self.mixture.ln_density(y, ln_prior, &mut ln_density);
                let strains = self.pool.strains_under(&ln_density);
                self.mixture = reweighted(&self.mixture, straight, &strains);
            }
            if let (Some(scout), Some(worst)) = (plan.scout, worst)
                && self.efficiency < POOR.min(enough)
            {
                let found = self.scouted(scout, &self.pool.points[worst]);
                let all = self.mixture.components.iter().cloned().chain(found).collect();
                self.mixture = self.mixture.with(all, EXPLORING_SHARE);
            }
            if self.efficiency >= enough {
                break;
            }
        }
        Ok(())
    }

    /// A component at `centre`, shaped like the nearest one.
    fn like_nearest(&self, centre: Point<D>, weight: f64) -> Option<Component<D>> {
        let centre = self.mixture.straighten(&centre);
        let nearest = (self.mixture.components.iter())
            .min_by(|a, b| a.distance(&centre).total_cmp(&b.distance(&centre)))?;
        Some(Component { weight, centre, ..nearest.clone() })
    }

    fn grow(&mut self, centre: Point<D>) {
        let all = self.mixture.components.iter().cloned().chain(self.like_nearest(centre, 0.1));
        self.mixture = self.mixture.with(all.collect(), EXPLORING_SHARE);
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
