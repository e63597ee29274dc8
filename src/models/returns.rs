//! What every model asks of the returns, and says about each.

use crate::error::{Error, Result};
use crate::math::statistics::Bulk;

/// An upper bound on the copies of the returns that a fit holds at once.
const WORKING_COPIES: usize = 8;

/// One entry per return.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct JumpProbabilities {
    /// P(a down jump | data).
    pub down: Vec<f64>,
    /// P(an up jump | data).
    pub up: Vec<f64>,
    /// E[jump | data], where no jump counts as 0.
    pub size: Vec<f64>,
}

/// Fails unless the returns are finite, vary, and span a range that `f64` can model.
pub(crate) fn check_returns(returns: &[f64]) -> Result<Bulk> {
    if let Some(place) = returns.iter().position(|x| x.is_nan() || x.abs() > 1e15) {
        let value = returns[place];
        return Err(Error::Data(format!("the return at position {place} is {value:e}")));
    }
    crate::memory::ensure(returns.len() * WORKING_COPIES)?;
    let bulk = Bulk::of(returns).ok_or_else(|| {
        Error::Data("the returns are constant, so there is nothing to fit".into())
    })?;
    let reach = 1e9 * bulk.scale;
    match returns.iter().position(|x| (x - bulk.centre).abs() > reach) {
        _ if bulk.scale < 1e-15 => Err(Error::Data(format!(
            "the returns vary by only {:.1e}, which is rounding noise; check their units",
            bulk.scale
        ))),
        Some(place) => Err(Error::Data(format!(
            "the return at position {place}, {:e}, is over 10⁹ sd from the rest; correct or drop it",
            returns[place]
        ))),
        None => Ok(bulk),
    }
}
