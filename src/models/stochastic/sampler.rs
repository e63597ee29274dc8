//! The collapsed sampler of the eleven parameters.
//!
//! It finds the modes, fits a proposal, and runs independence chains on the fast likelihood. If
//! that likelihood then proves too coarse at a draw, or the chains stay sticky, the run becomes
//! more warm-up: the fault is mended and the chains run again.

use rayon::prelude::*;

use super::chart::{Chart, Logs};
use super::likelihood::Likelihood;
use super::target::Posterior;
use super::{NAMES, Process};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::inference::{
    Adaptation, Climber, Component, CostlyChains, Evidence, NamedDraws, Plan, Point, Region, Round,
    SamplerStats, distinct, extremes,
};
use crate::math::statistics::{spaced, spaced_indices};
use crate::models::Detail;

/// The most that the log likelihood of up to 5,000 returns may be off at a checked draw.
const ERROR_BOUND: f64 = 0.05;
const RETRIES: usize = 3;
/// The chains take more proposals a step until this share of their draws is effective.
const EFFECTIVE_SHARE: f64 = 0.32;
const LONGEST_STRIDE: f64 = 8.0;
#[rustfmt::skip]
const ROUNDS: [Round; 10] = [
    (2, 0.6), (3, 0.5), (3, 0.45), (4, 0.4), (4, 0.35), (6, 0.3), (6, 0.25), (8, 0.2), (8, 0.15), (12, 0.0),
];
/// Forecasts need few draws, and so a rougher proposal.
const QUICK_ROUNDS: [Round; 7] =
    [(1, 0.3), (2, 0.25), (2, 0.2), (2, 0.15), (3, 0.12), (4, 0.1), (6, 0.0)];
const MENDING: [Round; 2] = [(5, 2.0), (5, 0.0)];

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
    let mut likely = adaptation.resample(2_000);
    if posterior.processes(&likely).is_empty() {
        return Err(underflow());
    }
    let probes = if detail == Detail::Whole {
        posterior.processes(extremes(&likely, 2))
    } else {
        posterior.processes(spaced(&likely, 8))
    };
    posterior.calibrate(&probes, false)?;

    let (mut refinements, mut repairs) = (0, 0);
    loop {
        let proposal = adaptation.freeze();
        let mut chains = CostlyChains::new(&posterior, &proposal, model.schedule);
        let starts = posterior.starts(&likely);
        let mut stride = (0.4 / proposal.efficiency).clamp(1.0, 3.0);
        let (draws, stats, shortfall) = loop {
            let (draws, stats) = chains.run(&NAMES, &starts, stride, control)?;
            let shortfall = if detail == Detail::Whole { shortfall(&draws, control)? } else { 0.0 };
            let longer = stride * (1.1 * shortfall).clamp(1.15, 2.0);
            if shortfall <= 1.0
                || longer > LONGEST_STRIDE
                || shortfall * stride > 5.0 && repairs < RETRIES
            {
                break (draws, stats, shortfall);
            }
            control.plan(((longer - stride + 1.0) * model.schedule.steps() as f64) as usize);
            stride = longer;
        };
        let (evidence, traps) = (chains.evidence(), chains.traps(3));
        let checked = if detail == Detail::Whole {
            extreme_draws(&draws, chart)?
        } else {
            Process::of_draws(&draws, model.dt, spaced_indices(draws.len(), 8))?
        };
        let error = largest_gap(
            &posterior.likelihood.at(&checked)?,
            &posterior.likelihood.reference(&checked)?,
        );
        let is_coarse = error > error_bound(likelihood.returns.len()) && refinements < RETRIES;
        let is_sticky = shortfall > 1.0 && repairs < RETRIES;
        if is_sticky {
            adaptation.mend(&posterior, plan(&MENDING), &traps, control)?;
            likely = adaptation.resample(2_000);
            repairs += 1;
        }
        if is_coarse {
            posterior.calibrate(&checked, true)?;
            refinements += 1;
        }
        if !is_sticky && !is_coarse {
            *likelihood = posterior.likelihood;
            return Ok(Sampled {
                draws,
                stats: SamplerStats { likelihood_error: error.min(f64::MAX), ..stats },
                evidence,
            });
        }
        control.plan(2 * model.schedule.steps());
    }
}

fn plan<const D: usize>(rounds: &[Round]) -> Plan<'_, D> {
    Plan { rounds, support: 1.2 * (D * D) as f64, bends: true, scout: None }
}

fn underflow() -> Error {
    Error::Numerical("the posterior underflows everywhere: the prior or the fixed values are not in the units of the returns".into())
}

/// By what factor the chains fall short of enough effective draws. Short ones cannot be judged.
fn shortfall(draws: &NamedDraws, control: &Control) -> Result<f64> {
    if draws.len() < 250 * draws.chains() {
        return Ok(0.0);
    }
    let wanted = EFFECTIVE_SHARE * draws.len() as f64;
    let each = draws.summaries(control)?.into_iter().map(|summary| {
        let mixed = if draws.len() >= 4_000 && summary.r_hat > 1.009 { 1.1 } else { 0.0 };
        (wanted / summary.ess_bulk).max(0.4 * wanted / summary.ess_tail).max(mixed)
    });
    Ok(each.fold(0.0, f64::max))
}

impl<const D: usize> Posterior<'_, D> {
    /// Laplace approximations of the regions that hold mass.
    fn search(&mut self) -> Result<Vec<Component<D>>> {
        let mut starts: Vec<Logs> = self.chart.starts();
        let mut found = Vec::new();
        for _ in 0..4 {
            let points: Vec<Point<D>> = starts.iter().map(|logs| self.point(logs)).collect();
            self.likelihood.survey(&self.processes(&points), self.likelihood.resolution, false)?;
            let climb = |logs: &Logs| self.climb(self.point(logs)).pop();
            found = distinct(starts.par_iter().with_max_len(1).filter_map(climb).collect());
            self.likelihood.control.check()?;
            // A plan that was too shallow there would have misplaced the modes.
            let modes = self.processes(found.iter().map(|region| &region.centre));
            let planned = self.likelihood.at(&modes)?;
            if modes.is_empty() {
                return Err(underflow());
            }
            if largest_gap(
                &planned,
                &self.likelihood.survey(&modes, self.likelihood.resolution, false)?,
            ) < 2.0
            {
                break;
            }
            starts = found.iter().map(|region| self.logs(&region.centre).0).collect();
        }
        Ok(found)
    }

    /// The Laplace approximations along the way from `point` to a mode.
    fn climb(&self, mut point: Point<D>) -> Vec<Region<D>> {
        let scales = |point: &Point<D>| {
            self.chart
                .scales(&self.chart.point(&self.logs(point).0))
                .map(|each| self.pack(&each, 2.0))
        };
        let (mut sd, mut way) = (scales(&point)[0], Vec::new());
        // A root's scale moves with it, so the limits are set anew at every step.
        for _ in 0..30 {
            let [_, limits, widest] = scales(&point);
            let mut climber = Climber { target: self, point, sd, limits, widest, span: 0.5 };
            let Some(region) = climber.climb(None, 1, 0.0) else { break };
            let moved = region.shape.distance(&point);
            (point, sd) = (climber.point, climber.sd);
            way.push(region);
            if moved < 0.8 {
                break;
            }
        }
        way
    }

    /// Adapts a proposal that starts from `regions`.
    fn adapt(&self, regions: &[Component<D>], rounds: &[Round]) -> Result<Adaptation<D>> {
        let scout = |point: &Point<D>| {
            let mut way = self.climb(*point).into_iter().map(|region| region.shape);
            way.next()
                .map(|first| Component { centre: *point, ..first })
                .into_iter()
                .chain(way.next_back())
                .collect()
        };
        let plan = Plan { scout: Some(&scout), ..plan(rounds) };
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
        let bound = 0.6 * error_bound(likelihood.returns.len());
        let mut exact = likelihood.survey(probes, likelihood.resolution.finer(), keep)?;
        for attempt in 0..RETRIES {
            let gap = largest_gap(&likelihood.at(probes)?, &exact);
            if gap <= bound || likelihood.resolution.floor < 0.05 {
                break;
            }
            likelihood.refine(attempt > 0);
            exact = likelihood.reference(probes)?;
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
