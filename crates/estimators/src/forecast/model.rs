//! The choice of a model and of its options.

use std::collections::HashSet;

use tickrisk_market::wording::nearest;

use super::error::ModelError;
use super::fit::Fit;
use super::history::History;
use crate::model::catalog;
use crate::model::options::{self, LONGEST_WINDOW, Options};
use crate::model::spec::{ModelSpec, Setting, SpecError};

/// The distribution of a GARCH model's standardized errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Innovations {
    /// The normal distribution. The estimates are consistent even if the errors are not normal.
    Normal,
    /// Student's t, whose degrees of freedom are fitted too.
    StudentT,
}

/// What a GARCH model expects of the next return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mean {
    /// Zero.
    Zero,
    /// A fitted constant.
    Constant,
    /// A constant, and a term in yesterday's return.
    Ar,
    /// A constant, and a term in yesterday's error.
    Ma,
    /// A constant, and both terms.
    Arma,
}

/// The covariance Σ of the errors of `varfima`, which weighs them in its likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sigma {
    /// A variance for each entry of the Cholesky factor, and no correlation.
    Diagonal,
    /// Any covariance, at its most likely value.
    Full,
    /// The full one under which the model has the sample's covariance. It excludes
    /// [`full`](Model::full) and [`leverage`](Model::leverage).
    Targeted,
}

/// One of [the models](super#the-models) with its options, ready to be fitted to any history.
///
/// The name and the options are checked by [`fit`](Self::fit). An option that the model does not
/// take is an error there. In a blend, each option goes to the members that take it.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Model {
    name: String,
    options: Options,
    groups: Vec<Vec<String>>,
}

impl Model {
    /// The model of this name, such as `dcc`, or a blend such as `har-drd+dcc`.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.into(),
            options: Options::default(),
            groups: Vec::new(),
        }
    }

    /// The name of every model.
    pub fn names() -> impl Iterator<Item = &'static str> {
        catalog::ENTRIES.iter().map(|entry| entry.name.as_str())
    }

    /// Estimates the parameters from `history`, as `tickrisk fit` does.
    ///
    /// # Errors
    ///
    /// If the name or an option is wrong; if the history has too few days, too many assets, or
    /// none of the realized covariances that the model needs; if a series is constant; or if the
    /// search does not converge.
    pub fn fit(&self, history: &History) -> Result<Fit, ModelError> {
        let assets = history.symbols().len();
        let members = self.members()?;
        for &member in &members {
            let most = member.most_assets(&self.options_of(&member.name, &members));
            if assets > most {
                let model = member.name.clone();
                return Err(ModelError::TooManyAssets {
                    model,
                    found: assets,
                    most,
                });
            }
        }
        self.check_groups(history.symbols())?;
        if let Some(components) = self.options.components
            && components > assets
        {
            let cause = format!("`components` is {components}, and must be at most {assets}");
            return Err(ModelError::InvalidOption { cause });
        }
        let setting = Setting {
            options: &|name| self.options_of(name, &members),
            groups: self.groups.clone(),
            assets,
        };
        let spec = ModelSpec::named(&self.name, &setting).map_err(invalid_option)?;

        for &member in &members {
            let needed = member.fewest_days(&self.options_of(&member.name, &members), assets);
            if history.len() < needed {
                let model = member.name.clone();
                return Err(ModelError::TooFewDays {
                    model,
                    found: history.len(),
                    needed,
                });
            }
        }
        if spec.needs_realized() && !history.intake.has_covariances {
            return Err(ModelError::NeedsCovariances { model: spec.name() });
        }
        Fit::new(&pinned(spec, history), history)
    }

    /// The catalog's entry for the model, or for each member of a blend.
    fn members(&self) -> Result<Vec<&'static catalog::Entry>, ModelError> {
        let find = |name: &str| {
            catalog::entry(name).ok_or_else(|| ModelError::UnknownModel {
                name: name.into(),
                closest: nearest(name, Self::names()).unwrap_or_default().into(),
            })
        };
        if self.name.contains('+') {
            self.name.split('+').map(str::trim).map(find).collect()
        } else {
            Ok(vec![find(&self.name)?])
        }
    }

    /// The options that go to the model `name`: one of the `members`, or the blend of them.
    fn options_of(&self, name: &str, members: &[&catalog::Entry]) -> Options {
        let takes = |key: &str| match catalog::entry(name) {
            Some(entry) => entry.option_keys().contains(&key),
            None => key == "weights",
        };
        let is_wanted = |key: &str| {
            members
                .iter()
                .any(|member| member.option_keys().contains(&key))
                || (members.len() > 1 && key == "weights")
        };
        // An option that no model takes goes to them all, to be refused.
        let gets = |key: &str| takes(key) || !is_wanted(key);
        let all = self.options.clone();
        let whole_history = takes("window").then_some(LONGEST_WINDOW);
        Options {
            window: all.window.filter(|_| gets("window")).or(whole_history),
            // Some models would otherwise estimate themselves again as a fit is updated.
            refit: takes("refit").then_some(LONGEST_WINDOW),
            iterations: all.iterations.filter(|_| gets("iterations")),
            decay: all.decay.filter(|_| gets("decay")),
            lags: all.lags.filter(|_| gets("lags")),
            order: all.order.filter(|_| gets("order")),
            pooled: all.pooled.filter(|_| gets("pooled")),
            innovations: all.innovations.filter(|_| gets("innovations")),
            mean: all.mean.filter(|_| gets("mean")),
            arch_lags: all.arch_lags.filter(|_| gets("arch_lags")),
            garch_lags: all.garch_lags.filter(|_| gets("garch_lags")),
            ar_lags: all.ar_lags.filter(|_| gets("ar_lags")),
            ma_lags: all.ma_lags.filter(|_| gets("ma_lags")),
            margins: all.margins.filter(|_| gets("margins")),
            span: all.span.filter(|_| gets("span")),
            regimes: all.regimes.filter(|_| gets("regimes")),
            components: all.components.filter(|_| gets("components")),
            log: all.log.filter(|_| gets("log")),
            full: all.full.filter(|_| gets("full")),
            sigma: all.sigma.filter(|_| gets("sigma")),
            bias_correction: all.bias_correction.filter(|_| gets("bias_correction")),
            subsampling: all.subsampling.filter(|_| gets("subsampling")),
            regressors: all.regressors.filter(|_| gets("regressors")),
            weights: all.weights.filter(|_| gets("weights")),
        }
    }

    fn check_groups(&self, symbols: &[String]) -> Result<(), ModelError> {
        let mut seen = HashSet::new();
        for symbol in self.groups.iter().flatten() {
            let cause = if !symbols.contains(symbol) {
                format!("`groups` has {symbol:?}, which is not in the history")
            } else if !seen.insert(symbol) {
                format!("`groups` has {symbol:?} twice")
            } else {
                continue;
            };
            return Err(ModelError::InvalidOption { cause });
        }
        Ok(())
    }
}

/// Replaces each `auto` that is still at its cold start by the `rewma` that it is then.
///
/// Updates would otherwise move it on to a model that was never fitted.
fn pinned(spec: ModelSpec, history: &History) -> ModelSpec {
    match spec {
        ModelSpec::Blend(members) => {
            let pin = |(member, weight)| (pinned(member, history), weight);
            ModelSpec::Blend(members.into_iter().map(pin).collect())
        }
        ModelSpec::Auto(_) => {
            let cold_start = ModelSpec::Rewma(Default::default());
            let mut auto = spec.build(history.symbols());
            for day in &history.days {
                auto.update(day);
                if auto.name() != cold_start.name() {
                    return spec;
                }
            }
            cold_start
        }
        other => other,
    }
}

/// # Options
impl Model {
    /// Fits to the last so many days, from 100 to 100,000. The default is the most.
    ///
    /// It is for all models but `riskmetrics` and `rewma`. A Wishart autoregression takes their
    /// lags from the days before.
    pub fn window(mut self, days: usize) -> Self {
        self.options.window = Some(days);
        self
    }

    /// Limits a search, which has not converged if it needs more steps. The default is 10,000.
    ///
    /// It is for all models but `auto`, `riskmetrics`, `rewma` and the HAR regressions.
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.options.iterations = Some(iterations);
        self
    }

    /// Sets the λ of `riskmetrics` or `rewma`, between 0 and 1.
    pub fn decay(mut self, decay: f64) -> Self {
        self.options.decay = Some(decay);
        self
    }

    /// Sets the days of a HAR's three means, rising up to 250. The default is `[1, 5, 22]`.
    pub fn lags(mut self, lags: [usize; 3]) -> Self {
        self.options.lags = Some(lags);
        self
    }

    /// Sets how many past days have a matrix M in `war` and its forms, from 1 to 5. The default
    /// is 1.
    pub fn order(mut self, days: usize) -> Self {
        self.options.order = Some(days);
        self
    }

    /// Says whether the entries of `har-cholesky` share their slopes, as by default they do.
    pub fn pooled(mut self, pooled: bool) -> Self {
        self.options.pooled = Some(pooled);
        self
    }

    /// Sets the errors of `arch` to `pgarch-x`, or of such margins. The default is normal.
    pub fn innovations(mut self, innovations: Innovations) -> Self {
        self.options.innovations = Some(match innovations {
            Innovations::Normal => options::Innovations::Normal,
            Innovations::StudentT => options::Innovations::StudentT,
        });
        self
    }

    /// Sets the mean of `arch` to `pgarch-x`, or of such margins. The default is a constant.
    pub fn mean(mut self, mean: Mean) -> Self {
        self.options.mean = Some(match mean {
            Mean::Zero => options::Mean::Zero,
            Mean::Constant => options::Mean::Constant,
            Mean::Ar => options::Mean::Ar,
            Mean::Ma => options::Mean::Ma,
            Mean::Arma => options::Mean::Arma,
        });
        self
    }

    /// Sets how many past errors the variance of `arch` to `pgarch-x` has, or that of such margins,
    /// from 1 to 5. The default is 1.
    pub fn arch_lags(mut self, lags: usize) -> Self {
        self.options.arch_lags = Some(lags);
        self
    }

    /// Sets how many past variances it has, from 1 to 5. The default is 1, and `arch` has none.
    pub fn garch_lags(mut self, lags: usize) -> Self {
        self.options.garch_lags = Some(lags);
        self
    }

    /// Sets how many past returns the mean has, from 1 to 5.
    ///
    /// It adds that term, unless a [mean](Self::mean) is set, which must then have it.
    pub fn ar_lags(mut self, lags: usize) -> Self {
        self.options.ar_lags = Some(lags);
        self
    }

    /// Sets how many past errors the mean has, in the same way as [`Self::ar_lags`].
    pub fn ma_lags(mut self, lags: usize) -> Self {
        self.options.ma_lags = Some(lags);
        self
    }

    /// Names the model of each asset's own variance, such as `gjr`, in a CCC, a DCC or `rsdc`.
    pub fn margins(mut self, name: &str) -> Self {
        self.options.margins = Some(name.into());
        self
    }

    /// Sets the days of Ψ in `dcc-tse-tsui`, from 2 to 250. The default is 22.
    ///
    /// There are never fewer than there are assets.
    pub fn span(mut self, days: usize) -> Self {
        self.options.span = Some(days);
        self
    }

    /// Sets the number of regimes of `rsdc`, from 2 to 5. The default is 2.
    pub fn regimes(mut self, regimes: usize) -> Self {
        self.options.regimes = Some(regimes);
        self
    }

    /// Sets how many principal components of `o-garch` have a GARCH. By default all have.
    pub fn components(mut self, components: usize) -> Self {
        self.options.components = Some(components);
        self
    }

    /// Says whether `arfima` on one asset models the log of its variance, as by default it does.
    pub fn log(mut self, log: bool) -> Self {
        self.options.log = Some(log);
        self
    }

    /// Says whether `varfima` has a δ for each entry and a matrix Θ. By default it has not.
    ///
    /// That form bears six assets, and needs 250 days.
    pub fn full(mut self, full: bool) -> Self {
        self.options.full = Some(full);
        self
    }

    /// Sets the covariance of the errors of `varfima`. The default is diagonal.
    ///
    /// On d assets, the others need at least d(d + 1) days.
    pub fn sigma(mut self, sigma: Sigma) -> Self {
        self.options.sigma = Some(match sigma {
            Sigma::Diagonal => options::Sigma::Diagonal,
            Sigma::Full => options::Sigma::Full,
            Sigma::Targeted => options::Sigma::Targeted,
        });
        self
    }

    /// Says whether `varfima` corrects the bias of squaring its factor. By default it does not.
    pub fn bias_correction(mut self, bias_correction: bool) -> Self {
        self.options.bias_correction = Some(bias_correction);
        self
    }

    /// Says whether `varfima` takes its standard errors from subsamples. By default it does not.
    pub fn subsampling(mut self, subsampling: bool) -> Self {
        self.options.subsampling = Some(subsampling);
        self
    }

    /// Says whether `varfima` has the size of yesterday's fall as a regressor, as by default it
    /// has not.
    pub fn leverage(mut self, leverage: bool) -> Self {
        self.options.regressors = leverage.then(|| vec!["leverage".into()]);
        self
    }

    /// Weighs the members of a blend, with a number above zero for each. By default they are equal.
    ///
    /// The weights are scaled to add up to one.
    pub fn weights(mut self, weights: &[f64]) -> Self {
        self.options.weights = Some(weights.to_vec());
        self
    }

    /// Sorts the symbols into groups, for the block and restricted forms of `war` and `har-war`.
    ///
    /// Those that are in no group form one more. Other models ignore the groups.
    pub fn groups(
        mut self,
        groups: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<str>>>,
    ) -> Self {
        self.groups.clear();
        for group in groups {
            let symbols = group.into_iter().map(|symbol| symbol.as_ref().into());
            self.groups.push(symbols.collect());
        }
        self
    }
}

/// The complaint about an option, without a word of `refit`, which a fit here never does.
fn invalid_option(mut error: SpecError) -> ModelError {
    if let SpecError::UnknownOption { known, .. } = &mut error {
        known.retain(|&key| key != "refit");
    }
    ModelError::InvalidOption {
        cause: error.to_string(),
    }
}
