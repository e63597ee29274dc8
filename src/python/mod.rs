//! The private module `dejd_rs._lib`. It converts arguments and results, and computes nothing.

mod convert;
mod finance;
mod grid;
mod model;
mod sampling;
mod watch;

use pyo3::prelude::*;

#[pymodule]
mod _lib {
    #[pymodule_export]
    use super::finance::{
        filter_volatility, forecast_many, paths, posterior_quotes, quotes, replicate, risk, score,
    };
    #[pymodule_export]
    use super::grid::Grid;
    #[pymodule_export]
    use super::model::{
        auto_prior, check_params, check_prior, gamma_gamma, law, paper_prior, predictive_law,
        robust_bulk, simulate, truncated_normal,
    };
    #[pymodule_export]
    use super::sampling::{
        check_settings, clustering, evidence, instruction_set, no_jump_evidence,
        pointwise_log_likelihood, sample_many, summarise,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const QUANTILES: [f64; 3] = crate::posterior::QUANTILES;
}
