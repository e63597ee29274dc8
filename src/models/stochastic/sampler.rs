//! The collapsed sampler of the eleven parameters.
//!
//! It finds the modes, fits a proposal, and runs independence chains on the fast likelihood. If
//! they are sticky, the proposal is patched where it was thin. If the likelihood proves too coarse
//! at a draw, it is refined and the chains start again.

use rayon::prelude::*;

use super::chart::{Chart, Logs};
use super::likelihood::Likelihood;
use super::target::Posterior;
use super::{NAMES, Process};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::inference::{
    Adaptation, Blend, Climber, Component, CostlyChains, Evidence, NamedDraws, Plan, Point, Region,
    Round, SamplerStats, Surface, distinct, extremes,
};
use crate::math::statistics::{spaced, spaced_indices};
use crate::models::Detail;

/// The most that the log likelihood of up to 5,000 returns may be off at a checked draw.
const ERROR_BOUND: f64 = 0.05;
const RETRIES: usize = 3;
/// The chains take more proposals a step until these shares of their draws are effective, in the
/// bulk and in the tails.
const EFFECTIVE_SHARES: [f64; 2] = [0.22, 0.13];
const LONGEST_STRIDE: f64 = 8.0;
#[rustfmt::skip]
const ROUNDS: [Round; 10] = [
    (2, 0.6), (3, 0.52), (3, 0.42), (4, 0.36), (4, 0.3), (6, 0.25), (6, 0.2), (8, 0.15), (8, 0.1), (8, 0.0),
];
/// Forecasts need few draws, and so a rougher proposal.
const QUICK_ROUNDS: [Round; 7] =
    [(1, 0.3), (2, 0.25), (2, 0.2), (2, 0.15), (3, 0.12), (4, 0.1), (6, 0.0)];
const PATCHING: [Round; 2] = [(1, 2.0), (2, 0.0)];

/// Roughly the evaluations before the chains start.
pub const WARM_UP: usize = 3_000;

pub struct Sampled {
    pub draws: NamedDraws,
    pub stats: SamplerStats,
    pub evidence: Evidence,
}

/// Errors add up like a random walk, and so does the bound.
pub fn error_bound(count: usize) -> f64 {
    ERROR_BOUND * (count as f64 / 5_000.0).max(1.0).sqrt()
}

pub fn largest_gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| if a == b { 0.0 } else { (a - b).abs() }).fold(0.0, f64::max)
}

/// The draws with the least and the greatest value of each parameter that moves the likelihood.
pub fn extreme_draws(draws: &NamedDraws, chart: &Chart) -> Result<Vec<Process>> {
    let mut ends: Vec<usize> =
        chart.free.iter().flat_map(|&i| draws.ends(NAMES[i])).chain([0]).collect();
    ends.sort_unstable();
    ends.dedup();
    Process::of_draws(draws, chart.model.dt, ends)
}

/// Samples in `D` dimensions, and leaves `likelihood` as the chains used it.
pub fn run<'a, const D: usize>(
    chart: &Chart<'a>,
    likelihood: &mut Likelihood<'a>,
    detail: Detail,
) -> Result<Sampled> {
    let mut posterior = Posterior::<D> { chart: chart.clone(), likelihood: likelihood.clone() };
    let (model, control) = (chart.model, likelihood.control);
    let regions = match chart
        .model
        .earlier
        .as_ref()
        .map(|draws| posterior.around(draws))
        .transpose()?
        .flatten()
    {
        Some(region) => vec![region],
        None => posterior.search()?,
    };
    let rounds: &[Round] = if detail == Detail::Whole { &ROUNDS } else { &QUICK_ROUNDS };
    let mut adaptation = posterior.adapt(&regions, rounds)?;
    let likely = adaptation.resample(2_000);
    if posterior.processes(&likely).is_empty() {
        return Err(underflow());
    }
    let probes = if detail == Detail::Whole {
        posterior.processes(extremes(&likely, 2))
    } else {
        posterior.processes(spaced(&likely, 8))
    };
    posterior.calibrate(&probes, false)?;

    let (proposal, starts) = (adaptation.freeze(), posterior.starts(&likely));
    let stride = (0.28 / proposal.efficiency).clamp(1.0, 2.0);
    let (mut blend, mut refinements) = (Blend::new(proposal, stride), 0);
    loop {
        let mut chains = CostlyChains::new(&posterior, model.schedule);
        let (draws, stats) = loop {
            let (draws, stats) = chains.run(&NAMES, &blend, &starts, control)?;
            let shortfall = if detail == Detail::Whole { shortfall(&draws, control)? } else { 0.0 };
            let more = blend.stride() * (shortfall - 1.0).clamp(0.2, 0.35);
            if shortfall <= 1.0 || blend.stride() + more > LONGEST_STRIDE {
                break (draws, stats);
            }
            control.plan(((1.0 + more) * model.schedule.steps() as f64) as usize);
            let traps = chains.traps(4);
            let scout = |point: &Point<D>| posterior.scout(point);
            let plan = Plan { scout: Some(&scout), ..posterior.plan(&PATCHING) };
            blend.add(adaptation.patch(&posterior, plan, &blend, &traps, control)?, more);
        };
        let checked = if detail == Detail::Whole {
            extreme_draws(&draws, chart)?
        } else {
            Process::of_draws(&draws, model.dt, spaced_indices(draws.len(), 8))?
        };
        let error = largest_gap(
            &posterior.likelihood.at(&checked)?,
            &posterior.likelihood.reference(&checked)?,
        );
        if error <= error_bound(likelihood.returns.len()) || refinements == RETRIES {
            let evidence = chains.evidence();
            *likelihood = posterior.likelihood;
            let stats = SamplerStats { likelihood_error: error.min(f64::MAX), ..stats };
            return Ok(Sampled { draws, stats, evidence });
        }
        posterior.calibrate(&checked, true)?;
        refinements += 1;
        control.plan(2 * model.schedule.steps());
    }
}

fn underflow() -> Error {
    Error::Numerical("the posterior underflows everywhere: the prior or the fixed values are not in the units of the returns".into())
}

/// By what factor the chains fall short of enough effective draws. Short ones cannot be judged.
fn shortfall(draws: &NamedDraws, control: &Control) -> Result<f64> {
    if draws.len() < 250 * draws.chains() {
        return Ok(0.0);
    }
    let [bulk, tail] = EFFECTIVE_SHARES.map(|share| share * draws.len() as f64);
    let each = draws.summaries(control)?.into_iter().map(|summary| {
        let mixed = if draws.len() >= 4_000 && summary.r_hat > 1.009 { 1.1 } else { 0.0 };
        (bulk / summary.ess_bulk).max(tail / summary.ess_tail).max(mixed)
    });
    Ok(each.fold(0.0, f64::max))
}

impl<const D: usize> Posterior<'_, D> {
    /// Laplace approximations of the regions that hold mass.
    fn search(&mut self) -> Result<Vec<Component<D>>> {
        let mut starts: Vec<Logs> = self.chart.starts();
        let mut found = Vec::new();
        for attempt in 0..=RETRIES {
            let points: Vec<Point<D>> = starts.iter().map(|logs| self.point(logs)).collect();
            self.likelihood.survey(&self.processes(&points), self.likelihood.resolution, false)?;
            let climb = |logs: &Logs| self.climb(self.point(logs)).pop();
            let mut regions: Vec<_> = starts.par_iter().with_max_len(1).filter_map(climb).collect();
            regions.extend(self.across(&regions));
            found = distinct(regions);
            self.likelihood.control.check()?;
            // A plan that was too shallow there would have misplaced the modes.
            let modes = self.processes(found.iter().map(|region| &region.centre));
            let planned = self.likelihood.at(&modes)?;
            if modes.is_empty() {
                return Err(underflow());
            }
            let surveyed = self.likelihood.survey(&modes, self.likelihood.resolution, false)?;
            starts = found.iter().map(|region| self.logs(&region.centre).0).collect();
            let may_change = attempt < RETRIES;
            if !(may_change && self.chart.flatten_for(&starts[0]))
                && largest_gap(&planned, &surveyed) < 2.0
            {
                break;
            }
        }
        Ok(found)
    }

    /// The mode nearest to the mirror image of the best of `regions`, if that is at all plausible.
    /// In a currency, jumps of either side can be the ones that kick.
    fn across(&self, regions: &[Region<D>]) -> Option<Region<D>> {
        let best = regions.iter().max_by(|a, b| a.ln_mass.total_cmp(&b.ln_mass))?.shape.centre;
        let image = self.point(&self.chart.mirrored(self.logs(&best).0)?);
        let heights = self.evaluate(&[best, image]);
        (heights[1].posterior > heights[0].posterior - 40.0).then(|| self.climb(image).pop())?
    }

    /// The Laplace approximations along the way from `point` to a mode.
    fn climb(&self, mut point: Point<D>) -> Vec<Region<D>> {
        let scales = |point: &Point<D>| {
            self.chart
                .scales(&self.chart.point(&self.logs(point).0))
                .map(|each| self.pack(&each, 2.0))
        };
        // The filter's noise grows with the series, and its posterior is ever closer to Gaussian.
        let span = (0.5 * (self.likelihood.returns.len() as f64 / 10_000.0).sqrt()).clamp(0.5, 4.0);
        let (mut sd, mut way) = (scales(&point)[0], Vec::new());
        // A root's scale moves with it, so the limits are set anew at every step.
        for _ in 0..30 {
            let [_, limits, widest] = scales(&point);
            let mut climber =
                Climber { target: self, point, sd, limits, widest, span, one_sided: true };
            let Some(region) = climber.climb(None, 1, 0.0) else { break };
            let moved = region.shape.distance(&point);
            (point, sd) = (climber.point, climber.sd);
            way.push(region);
            if moved < 1.5 {
                break;
            }
        }
        way
    }

    fn plan<'p>(&self, rounds: &'p [Round]) -> Plan<'p, D> {
        // One bend for all modes would distort those far from the first.
        let (support, bends) = (1.2 * (D * D) as f64, !self.chart.has_break);
        Plan { rounds, support, bends, scout: None }
    }

    /// The local shape at `point`, and the mode that it leads to.
    fn scout(&self, point: &Point<D>) -> Vec<Component<D>> {
        let mut way = self.climb(*point).into_iter().map(|region| region.shape);
        let here = way.next().map(|first| Component { centre: *point, ..first });
        here.into_iter().chain(way.next_back()).collect()
    }

    /// Adapts a proposal that starts from `regions`.
    fn adapt(&self, regions: &[Component<D>], rounds: &[Round]) -> Result<Adaptation<D>> {
        let scout = |point: &Point<D>| self.scout(point);
        let plan = Plan { scout: Some(&scout), ..self.plan(rounds) };
        Adaptation::run(
            self,
            regions,
            plan,
            self.chart.model.schedule.seed,
            self.likelihood.control,
        )
    }

    /// The region of an earlier posterior, a little widened.
    fn around(&mut self, draws: &NamedDraws) -> Result<Option<Component<D>>> {
        let logs: Vec<Logs> =
            spaced_indices(draws.len(), 2_000).map(|i| self.chart.logs_of(draws.row(i))).collect();
        self.chart.flatten_for(&logs[logs.len() / 2]);
        let points: Vec<Point<D>> = logs.iter().map(|logs| self.point(logs)).collect();
        let mut distinct = points.clone();
        distinct.dedup();
        let mut floor = 0.3 * self.pack(&self.chart.scales(&self.chart.point(&logs[0]))[0], 1.0);
        floor.iter_mut().skip(self.chart.free.len()).for_each(|sd| *sd = 1.0);
        let Some(region) =
            Component::of_points(&points, &floor).filter(|_| distinct.len() >= 4 * D)
        else {
            return Ok(None);
        };
        self.likelihood.survey(
            &self.processes(spaced(&distinct, 8)),
            self.likelihood.resolution,
            false,
        )?;
        Ok(Some(region))
    }

    /// Plans the filter for `probes`, and refines it until it is accurate there.
    fn calibrate(&mut self, probes: &[Process], keep: bool) -> Result<()> {
        let likelihood = &mut self.likelihood;
        let bound = 0.7 * error_bound(likelihood.returns.len());
        let mut exact = likelihood.survey(probes, likelihood.resolution.finer(), keep)?;
        for attempt in usize::from(keep)..=RETRIES {
            let gap = largest_gap(&likelihood.at(probes)?, &exact);
            if gap <= bound || likelihood.resolution.floor < 0.05 {
                break;
            }
            if attempt == 0 {
                // A narrow miss is mostly the floor's, and a whole refinement would double the cost.
                likelihood.resolution.floor *= 0.85;
            } else {
                likelihood.refine(attempt > 1);
                exact = likelihood.reference(probes)?;
            }
        }
        Ok(())
    }

    /// The user's starts for the paper's six, or else points like the posterior's.
    fn starts(&self, likely: &[Point<D>]) -> Vec<Point<D>> {
        let model = self.chart.model;
        let start = |(chain, point): (usize, &Point<D>)| {
            let Some(init) = model.init.get(chain).or(model.init.first()) else { return *point };
            let mut values = self.chart.values(&self.logs(point).0);
            values[..6].copy_from_slice(&init.to_array());
            self.point(&self.chart.logs_of(values))
        };
        spaced(likely, model.schedule.chains)
            .collect::<Vec<_>>()
            .into_iter()
            .cycle()
            .take(model.schedule.chains)
            .enumerate()
            .map(start)
            .collect()
    }
}
