//! From a posterior to decisions: predictive risk, backtests and option prices.

mod backtest;
mod black;
mod kou;
mod predictive;
mod risk;
mod smile;
mod volatility;

pub use backtest::{Scores, forecast_many, score};
pub use kou::{Contract, Kind, Quote, quote};
pub use predictive::{paths, replicate};
pub use risk::{Risk, RiskQuery, Tail, risk, risk_interval};
pub use smile::{PosteriorQuote, posterior_quotes};
pub use volatility::Volatility;
