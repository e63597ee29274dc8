//! Each model's side of the boundary. Python describes a job or a posterior as a dict, whose key
//! `model` says who reads the rest.

pub mod dejd;
pub mod stochastic;

use pyo3::prelude::*;

use super::convert::choose;
use crate::models::{Forecaster, Model};
use crate::{Control, Result};

/// Draws, with all else that a model needs to use them.
pub trait Posterior: Send + Sync {
    fn forecaster(&self, control: &Control) -> Result<Box<dyn Forecaster>>;
    /// The log density of each return given the earlier ones, one draw after another.
    fn pointwise(&self, returns: &[f64], control: &Control) -> Result<Vec<f64>>;
    /// A series from each draw in turn.
    fn replicate(&self, length: usize, seed: u64) -> Result<Vec<f64>>;
}

#[derive(Clone, Copy)]
struct Binding {
    model: fn(&Bound<'_, PyAny>) -> PyResult<Box<dyn Model>>,
    posterior: fn(&Bound<'_, PyAny>) -> PyResult<Box<dyn Posterior>>,
}

const BINDINGS: [(&str, Binding); 2] =
    [("dejd", dejd::BINDING), ("stochastic", stochastic::BINDING)];

fn binding(description: &Bound<'_, PyAny>) -> PyResult<Binding> {
    choose("model", &description.get_item("model")?.extract::<String>()?, &BINDINGS)
}

pub fn model(description: &Bound<'_, PyAny>) -> PyResult<Box<dyn Model>> {
    (binding(description)?.model)(description)
}

pub fn posterior(description: &Bound<'_, PyAny>) -> PyResult<Box<dyn Posterior>> {
    (binding(description)?.posterior)(description)
}
