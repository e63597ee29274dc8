//! Stochastic volatility.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use rayon::prelude::*;

use super::{Binding, Posterior};
use crate::inference::Evidence;
use crate::models::Forecaster;
use crate::models::stochastic::{
    self, NAMES, Process, Stochastic, StochasticForecaster, VolatilityParams, VolatilityPrior,
};
use crate::python::convert::{
    DrawsArg, Output, PriorArg, SettingsArg, Vector, named, owned, prior, prior_values,
};
use crate::python::watch::watch;
use crate::random::{Purpose, stream, substream};
use crate::{Control, GammaLaw, Result, Settings, memory};

/// The pairs of `dejd_rs.VolatilityPrior`, in order.
type VolatilityPriorArg = [[f64; 2]; 4];

fn volatility_prior(
    [persistence, [shape, rate], leverage, kick]: VolatilityPriorArg,
) -> VolatilityPrior {
    VolatilityPrior { persistence, vol_of_vol: GammaLaw::new(shape, rate), leverage, kick }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ModelArg<'py> {
    prior: PriorArg,
    settings: SettingsArg,
    volatility_prior: VolatilityPriorArg,
    fixed: [Option<f64>; 11],
    earlier: Option<DrawsArg<'py>>,
    /// The number of returns behind `earlier`, their log evidence and its error.
    continues: Option<(usize, f64, f64)>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PosteriorArg<'py> {
    draws: DrawsArg<'py>,
    dt: f64,
    /// The returns that settle today's volatility.
    recent: Vector<'py>,
}

struct Points {
    points: Vec<Process>,
    dt: f64,
    recent: Vec<f64>,
}

pub(super) const BINDING: Binding = Binding {
    model: |description| {
        let given: ModelArg = description.extract()?;
        let settings: Settings = given.settings.get()?;
        Ok(Box::new(Stochastic {
            prior: prior(given.prior),
            volatility_prior: volatility_prior(given.volatility_prior),
            fixed: given.fixed,
            schedule: settings.schedule(),
            dt: settings.dt,
            init: settings.init,
            earlier: given.earlier.map(|draws| named(&NAMES, &draws)).transpose()?,
            continues: given
                .continues
                .map(|(seen, value, error)| (seen, Evidence { value, error })),
        }))
    },
    posterior: |description| {
        let PosteriorArg { draws, dt, recent } = description.extract()?;
        let draws = named(&NAMES, &draws)?;
        memory::ensure(2 * NAMES.len() * draws.len())?;
        Ok(Box::new(Points {
            points: Process::of_draws(&draws, dt, 0..draws.len())?,
            dt,
            recent: owned(&recent)?,
        }))
    },
};

impl Posterior for Points {
    fn forecaster(&self, control: &Control) -> Result<Box<dyn Forecaster>> {
        Ok(Box::new(StochasticForecaster::new(&self.points, self.dt, &self.recent, control)?))
    }

    fn pointwise(&self, returns: &[f64], control: &Control) -> Result<Vec<f64>> {
        stochastic::pointwise_ln_likelihood(returns, &self.points, control)
    }

    fn replicate(&self, length: usize, seed: u64) -> Result<Vec<f64>> {
        let mut values = memory::zeros(length * self.points.len())?;
        values.par_chunks_mut(length.max(1)).enumerate().try_for_each(|(index, series)| {
            let mut rng = substream(seed, Purpose::Prediction, index);
            let mut pairs = series.iter_mut().zip(self.points[index].simulate(&mut rng));
            pairs.try_for_each(|(value, drawn)| drawn.map(|drawn| *value = drawn.0.value))
        })?;
        Ok(values)
    }
}

#[pyfunction]
pub fn check_volatility_params(values: [f64; 5]) -> PyResult<()> {
    Ok(VolatilityParams::from(values).validate()?)
}

#[pyfunction]
pub fn check_volatility_prior(values: VolatilityPriorArg) -> PyResult<()> {
    Ok(volatility_prior(values).validate()?)
}

#[pyfunction]
pub fn stochastic_auto_prior(scale: f64, dt: f64) -> PriorArg {
    prior_values(&stochastic::auto_prior(scale, dt))
}

#[pyfunction]
pub fn stochastic_log_likelihood(
    py: Python<'_>,
    returns: Vector<'_>,
    values: [f64; 11],
    dt: f64,
) -> PyResult<f64> {
    let (returns, point) = (owned(&returns)?, Process::new(values, dt)?);
    watch(py, Some(1), None, move |control| stochastic::ln_likelihood(&returns, &point, control))
}

/// Returns the returns, their jumps and their scales.
#[pyfunction]
pub fn stochastic_simulate(
    py: Python<'_>,
    values: [f64; 11],
    dt: f64,
    size: usize,
    seed: u64,
) -> PyResult<[Output<'_>; 3]> {
    let point = Process::new(values, dt)?;
    let columns = watch(py, Some(1), None, move |control| {
        let mut columns =
            [memory::with_room(size)?, memory::with_room(size)?, memory::with_room(size)?];
        for drawn in point.simulate(&mut stream(seed)).take(size) {
            let (shock, scale) = control.check().and(drawn)?;
            columns
                .iter_mut()
                .zip([shock.value, shock.jump, scale])
                .for_each(|(column, value)| column.push(value));
        }
        Ok(columns)
    })?;
    Ok(columns.map(|column| column.into_pyarray(py)))
}
