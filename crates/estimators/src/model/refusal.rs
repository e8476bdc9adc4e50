//! The words in which a model refuses a history. Each refusal names a model that would do.

use crate::estimate::FitError;

/// The name of the model that takes any history: of realized covariances, or else of returns.
pub fn plainest(is_realized: bool) -> &'static str {
    if is_realized { "rewma" } else { "riskmetrics" }
}

/// The refusal, by the model of this `name`, of a history that has only returns.
pub fn lacks_covariances(name: &str) -> FitError {
    FitError::Data(format!(
        "`{name}` needs realized covariances, and the history has no `cov:` figures; \
         `garch` and `dcc` need only returns"
    ))
}
