//! The model with its prior and settings, and the assembly of its fit.

use super::chart::Chart;
use super::forecast::memory;
use super::likelihood::Likelihood;
use super::sampler::{self, Sampled, WARM_UP};
use super::{NAMES, Process, VolatilityPrior, smoothing, update};
use crate::control::Control;
use crate::error::{Error, Result, require};
use crate::inference::{Evidence, NamedDraws, SamplerStats, Schedule};
use crate::math::statistics::spaced_indices;
use crate::models::dejd::{Params, Prior};
use crate::models::{Detail, Fitted, Model, check_returns};
use crate::random::stream;

/// Fewer returns say next to nothing about how volatility moves.
pub const MIN_RETURNS: usize = 50;
/// The draws over which each return's jump and volatility are averaged.
const DRAWS_SMOOTHED: usize = 256;
const LAM: usize = 2;

/// Stochastic volatility with leverage and jumps, ready to fit.
#[derive(Debug, Clone, PartialEq)]
pub struct Stochastic {
    /// The prior of the paper's six parameters, which are values at typical volatility.
    pub prior: Prior,
    /// The prior of the other five.
    pub volatility_prior: VolatilityPrior,
    /// Parameters held at a value, in the order of [`NAMES`].
    pub fixed: [Option<f64>; 11],
    /// The chains.
    pub schedule: Schedule,
    /// Years per observation.
    pub dt: f64,
    /// Where the paper's six start: nowhere in particular, one point, or one for each chain.
    pub init: Vec<Params>,
    /// Draws from a similar posterior, which spare the search for modes.
    pub earlier: Option<NamedDraws>,
    /// If `earlier` is this posterior given only the first so many returns: that number, and
    /// their evidence. The draws are then reweighted, as long as enough stay effective.
    pub continues: Option<(usize, Evidence)>,
}

impl Stochastic {
    /// With the default volatility prior, nothing fixed, and four chains of 1,500 draws.
    pub fn new(prior: Prior, dt: f64, seed: u64) -> Self {
        let schedule = Schedule { iters: 1_500, burn: 25, thin: 1, chains: 4, seed };
        let volatility_prior = VolatilityPrior::default();
        Self {
            prior,
            volatility_prior,
            fixed: [None; 11],
            schedule,
            dt,
            init: Vec::new(),
            earlier: None,
            continues: None,
        }
    }

    /// Fails, naming the argument, on a value out of range.
    pub fn validate(&self) -> Result<()> {
        self.prior.validate()?;
        self.volatility_prior.validate()?;
        self.schedule.validate()?;
        let is_alike = self.earlier.as_ref().is_none_or(|draws| draws.names() == NAMES);
        require(
            is_alike,
            "earlier",
            "draws of this model",
            self.earlier.as_ref().map(NamedDraws::names),
        )?;
        let harmless = [0.0, 1.0, 1.0, 0.5, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        Process::new(std::array::from_fn(|i| self.fixed[i].unwrap_or(harmless[i])), self.dt)
            .map(drop)
    }

    /// Whether a parameter has no bearing on the returns, as those of jumps when λ is held at 0.
    pub(super) fn is_idle(&self, parameter: usize) -> bool {
        self.fixed[LAM] == Some(0.0)
            && ["p_up", "eta_up", "eta_down", "kick_down", "kick_up"].contains(&NAMES[parameter])
    }

    fn sample<'a>(
        &self,
        chart: &Chart<'a>,
        likelihood: &mut Likelihood<'a>,
        detail: Detail,
    ) -> Result<Sampled> {
        if let Some(reweighted) = update::reweight(chart, likelihood)? {
            return Ok(reweighted);
        }
        let sampled = match chart.free.len() {
            0 => self.filter_only(chart, likelihood),
            1..=5 => sampler::run::<5>(chart, likelihood, detail),
            _ => sampler::run::<11>(chart, likelihood, detail),
        }?;
        Ok(Sampled { draws: self.with_idle_draws(chart, sampled.draws)?, ..sampled })
    }

    fn filter_only(&self, chart: &Chart, likelihood: &mut Likelihood) -> Result<Sampled> {
        let values = chart.values(&chart.logs(&[0.0; 11]).0);
        let point = [Process::new(values, self.dt)?];
        let (value, likelihood_error) = exact(likelihood, &point)?;
        let count = self.schedule.iters * self.schedule.chains;
        let mut all = crate::memory::with_room(NAMES.len() * count)?;
        all.extend(values.iter().flat_map(|value| std::iter::repeat_n(*value, count)));
        let stats = SamplerStats {
            acceptance: vec![1.0; self.schedule.chains],
            likelihood_error,
            ..SamplerStats::default()
        };
        Ok(Sampled {
            draws: NamedDraws::new(&NAMES, all, self.schedule.chains)?,
            stats,
            evidence: Evidence { value, error: 0.0 },
        })
    }

    /// The posterior of an idle parameter is its prior.
    fn with_idle_draws(&self, chart: &Chart, draws: NamedDraws) -> Result<NamedDraws> {
        let idle: Vec<usize> = (0..NAMES.len()).filter(|&i| self.is_idle(i)).collect();
        let (count, chains, mut rng) = (draws.len(), draws.chains(), stream(self.schedule.seed));
        let mut values = draws.into_values();
        for draw in (0..count).filter(|_| !idle.is_empty()) {
            let fresh = chart.values(&chart.draw_logs(&mut rng));
            idle.iter().for_each(|&i| {
                values[i * count + draw] =
                    fresh[i].clamp(-10.0, if i < 9 { f64::MAX } else { 10.0 })
            });
        }
        NamedDraws::new(&NAMES, values, chains)
    }
}

/// The log likelihood at one point, and how far a finer grid moves it.
fn exact(likelihood: &mut Likelihood, point: &[Process; 1]) -> Result<(f64, f64)> {
    likelihood.survey(point, likelihood.resolution.reference(), false)?;
    likelihood.refine(true);
    let mut found = (0.0, 0.0);
    for _ in 0..3 {
        likelihood.refine(true);
        let (value, finer) = (likelihood.at(point)?[0], likelihood.reference(point)?[0]);
        found = (finer, (value - finer).abs());
        if found.1 < 0.1 * sampler::error_bound(likelihood.returns.len()) {
            break;
        }
    }
    if found.0.is_finite() && found.1.is_finite() {
        Ok(found)
    } else {
        Err(Error::Numerical("the likelihood underflows: these parameters cannot have made the returns; check their units".into()))
    }
}

/// The log likelihood of `returns`, with the volatility and the jumps integrated out.
pub fn ln_likelihood(returns: &[f64], point: &Process, control: &Control) -> Result<f64> {
    let unfit = returns.iter().find(|x| !x.is_finite());
    require(!returns.is_empty() && unfit.is_none(), "returns", "finite, and at least one", unfit)?;
    crate::memory::ensure(10 * returns.len())?;
    let (value, error) = exact(&mut Likelihood::new(returns, control), &[*point])?;
    if error > sampler::error_bound(returns.len()) {
        return Err(Error::Numerical(format!(
            "the log likelihood is near {value:.0}, but too far out in the tails of these parameters to be found to better than {error:.1}"
        )));
    }
    Ok(value)
}

/// The log density of each return given the earlier ones, one point after another.
pub fn pointwise_ln_likelihood(
    returns: &[f64],
    points: &[Process],
    control: &Control,
) -> Result<Vec<f64>> {
    crate::memory::ensure(2 * returns.len() * points.len())?;
    let mut likelihood = Likelihood::new(returns, control);
    let probes: Vec<Process> = spaced_indices(points.len(), 16).map(|i| points[i]).collect();
    likelihood.survey(&probes, likelihood.resolution, false)?;
    // Pruning by hindsight keeps the total right, but a single term needs the filter's own tails.
    likelihood.plan.iter_mut().for_each(|cut| *cut = cut.or(super::forecast::PLAN[0]));
    let rows = super::likelihood::each_point(points, &likelihood.resolution.finer(), |filter| {
        let mut before = filter.ln_likelihoods();
        let mut rows = vec![Vec::with_capacity(returns.len()); before.len()];
        for x in returns {
            filter.observe(&[*x], &likelihood.plan, control)?;
            let after = filter.ln_likelihoods();
            rows.iter_mut()
                .zip(after.iter().zip(&before))
                .for_each(|(row, (after, before))| row.push(after - before));
            before = after;
        }
        Ok(rows)
    })?;
    Ok(rows.concat())
}

/// The typical level of volatility: the mean over short runs of the log of their mean size.
fn typical_ln_sd(returns: &[f64], centre: f64, scale: f64) -> f64 {
    let ln_sd = |run: &[f64]| {
        let size = run.iter().map(|x| (x - centre).abs()).sum::<f64>() / run.len() as f64;
        run.len() as f64 * (1.25 * size).max(0.01 * scale).ln()
    };
    returns.chunks(16).map(ln_sd).sum::<f64>() / returns.len() as f64
}

impl Model for Stochastic {
    fn work(&self) -> usize {
        WARM_UP + 2 * self.schedule.steps() + 3 * DRAWS_SMOOTHED
    }

    fn fit(&self, returns: &[f64], detail: Detail, control: &Control) -> Result<Fitted> {
        control.check()?;
        self.validate()?;
        if returns.len() < MIN_RETURNS {
            let count = returns.len();
            return Err(Error::Data(format!(
                "volatility='stochastic' needs at least {MIN_RETURNS} returns, got {count}; use volatility='constant'"
            )));
        }
        let bulk = check_returns(returns)?;
        let mut chart = Chart::new(self, bulk, returns.len());
        chart.anchor = typical_ln_sd(returns, bulk.centre, bulk.scale);
        let mut likelihood = Likelihood::new(returns, control);
        let Sampled { draws, stats, evidence } = self.sample(&chart, &mut likelihood, detail)?;

        let some = |count| {
            Process::of_draws(
                &draws,
                self.dt,
                spaced_indices(draws.len(), if chart.free.is_empty() { 1 } else { count }),
            )
        };
        let numbers = vec![
            ("memory", memory(returns, &some(32)?, control)? as f64),
            ("log_evidence", evidence.value),
            ("log_evidence_error", evidence.error),
            ("likelihood_bound", sampler::error_bound(returns.len())),
        ];
        if detail == Detail::Draws {
            return Ok(Fitted { numbers, ..Fitted::bare(draws, stats) });
        }
        let (jumps, path, nodes) = smoothing::smooth(&likelihood, &some(DRAWS_SMOOTHED)?)?;
        let [ln_mean, ln_sd, ln_skewness] = path.logs;
        let series = vec![
            ("sd", path.mean),
            ("sd_forecast", path.forecast),
            ("ln_sd", ln_mean),
            ("ln_sd_spread", ln_sd),
            ("ln_sd_skewness", ln_skewness),
        ];
        let stats = SamplerStats { nodes: nodes.round() as usize, ..stats };
        Ok(Fitted {
            summaries: draws.summaries(control)?,
            jumps,
            series,
            numbers,
            ..Fitted::bare(draws, stats)
        })
    }
}
