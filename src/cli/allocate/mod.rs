//! `tickrisk allocate`.

mod findings;

use std::ops::Range;

use anyhow::bail;
use clap::Args;
use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_engine::risk::allocation::{Shorts, Target, least_variance};
use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_studies as evaluate;
use tickrisk_studies::rebalancing::{Market, Performance, Rule};
use tickrisk_studies::walk::{Troubles, Walk};
use tickrisk_studies::{mean, parallel};

use super::Common;
use super::days::{DayFlags, Days};
use super::study::{self, StudyFlags, parse_share};
use crate::config::UsageError;

const VOLUME: &str = "x-volume";
const FEWEST_DAYS: usize = 20;
const FRONTIER_POINTS: usize = 21;

#[derive(Args)]
pub(super) struct Options {
    /// Names from `tickrisk models`; fees and dominance are against the first
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        default_value = "riskmetrics,auto"
    )]
    models: Vec<String>,
    /// The least annual return to aim for, such as 0.08 [default: none, for the minimum variance]
    #[arg(long, value_name = "RETURN", value_parser = parse_rate, allow_negative_numbers = true)]
    target: Option<f64>,
    /// Annual expected returns [default: each asset's mean before the day]
    #[arg(long, value_name = "SYMBOL=RETURN,…", value_delimiter = ',', value_parser = parse_expected)]
    expected: Vec<(String, f64)>,
    /// Allow cash, which earns this annual rate
    #[arg(long, value_name = "RATE", value_parser = parse_rate, requires = "target", allow_negative_numbers = true)]
    cash: Option<f64>,
    /// No short sales, and no borrowing
    #[arg(long)]
    long_only: bool,
    /// When to rebalance; the first is charted and tested [default: all that the history allows]
    #[arg(long, value_name = "RULE,…", value_delimiter = ',', value_parser = crate::cli::choices::rule())]
    rebalance: Vec<Rule>,
    /// The cost of trading, for each unit of money
    #[arg(long, value_name = "SHARE", default_value_t = 0.0008, value_parser = parse_share)]
    cost: f64,
    /// For the rule `threshold`
    #[arg(long, value_name = "SHARE", default_value_t = 0.05, value_parser = parse_share)]
    threshold: f64,
    /// For the rule `volume`, which needs columns x-volume:SYMBOL
    #[arg(long, value_name = "SHARE", default_value_t = 0.5, value_parser = parse_share)]
    volume_quantile: f64,
    #[command(flatten)]
    study: StudyFlags,
    #[command(flatten)]
    days: DayFlags,
}

fn parse_rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate| (-1.0..=2.0).contains(rate))
        .ok_or("expected a decimal from -1 to 2, such as 0.08 for 8%")
}

fn parse_expected(text: &str) -> Result<(String, f64), &'static str> {
    let (symbol, rate) = text.rsplit_once('=').ok_or("expected SYMBOL=RETURN")?;
    Ok((symbol.into(), parse_rate(rate)?))
}

/// What came of following one model.
struct Strategy {
    model: String,
    /// By rule, with buy-and-hold last.
    performances: Vec<(Rule, Performance)>,
    /// For the day after the last.
    weights: Vec<f64>,
    /// Annual volatility and return.
    frontier: Vec<(f64, f64)>,
    unsolved_days: usize,
    short_of_target_days: usize,
    troubles: Troubles,
}

struct Study<'a> {
    options: &'a Options,
    history: &'a Days,
    judged: Range<usize>,
    market: Market<'a>,
    /// One day's returns as they were expected on each day's eve, with a column for each day.
    expected: Matrix,
    rules: Vec<Rule>,
}

fn expected_returns(
    options: &Options,
    Days { symbols, days, .. }: &Days,
    year: f64,
) -> Result<Matrix, UsageError> {
    let mut expected = Matrix::zeros(symbols.len(), days.len() + 1);
    for asset in 0..symbols.len() {
        let mut gains = 0.0;
        let mut days_covered = 0.0;
        for (index, day) in days.iter().enumerate() {
            if !day.returns[asset].is_nan() {
                gains += day.returns[asset].exp_m1();
                days_covered += f64::from(day.span(asset).max(1));
            }
            // An asset without a return has no forecast either, and so gets no weight.
            expected[(asset, index + 1)] = linalg::or_zero(gains / days_covered);
        }
    }
    for (symbol, rate) in &options.expected {
        let asset = symbols
            .iter()
            .position(|known| known == symbol)
            .ok_or_else(|| UsageError(unknown_symbol(symbol, symbols)))?;
        expected.row_mut(asset).fill(rate / year);
    }
    Ok(expected)
}

impl<'a> Study<'a> {
    fn new(options: &'a Options, history: &'a Days) -> anyhow::Result<Self> {
        let (judged, days_in_a_year) = (
            options.study.judged(history, FEWEST_DAYS)?,
            evaluate::days_in_a_year(&history.days),
        );
        let volume = |day: usize| {
            history.days[day]
                .measures
                .get(VOLUME)
                .map_or(f64::NAN, |volumes| volumes.map(linalg::or_zero).sum())
        };
        let earlier: Vec<f64> = (0..judged.start)
            .map(volume)
            .filter(|volume| !volume.is_nan())
            .collect();
        let mut rules = options.rebalance.clone();
        if rules.is_empty() {
            rules.extend(
                [Rule::Daily, Rule::Weekly, Rule::Monthly, Rule::Threshold]
                    .into_iter()
                    .chain((!earlier.is_empty()).then_some(Rule::Volume)),
            );
        } else if rules.contains(&Rule::Volume) && earlier.is_empty() {
            bail!(UsageError(format!(
                "the rule `volume` needs a column {VOLUME}:SYMBOL in the history, with figures before the first judged day"
            )));
        }
        rules.retain(|&rule| rule != Rule::BuyAndHold);
        rules.push(Rule::BuyAndHold);
        let busy = if earlier.is_empty() {
            f64::NAN
        } else {
            evaluate::quantile(&earlier, options.volume_quantile)
        };
        let market = Market {
            days: &history.days[judged.clone()],
            follows_busy_day: judged.clone().map(|day| volume(day - 1) > busy).collect(),
            cost: options.cost,
            cash_return: options.cash.unwrap_or(0.0) / days_in_a_year,
            threshold: options.threshold,
            days_in_a_year,
        };
        Ok(Self {
            options,
            history,
            judged,
            market,
            expected: expected_returns(options, history, days_in_a_year)?,
            rules,
        })
    }

    /// The weights for `day`, with their expected annual return.
    fn solve(
        &self,
        covariance: &Matrix,
        day: usize,
        annual_target: Option<f64>,
    ) -> Option<(Vec<f64>, f64)> {
        let (
            expected,
            &Market {
                cash_return,
                days_in_a_year,
                ..
            },
        ) = (self.expected.column(day), &self.market);
        let cash = self.options.cash.map(|_| cash_return);
        let target = annual_target.map(|annual| Target {
            least_return: annual / days_in_a_year,
            expected: expected.as_slice(),
            cash,
        });
        let weights = least_variance(
            covariance,
            if self.options.long_only {
                Shorts::Barred
            } else {
                Shorts::Allowed
            },
            target,
        )?;
        let earned = linalg::dot(&weights, expected.as_slice())
            + (1.0 - weights.iter().sum::<f64>()) * cash_return;
        Some((weights, earned * days_in_a_year))
    }

    /// From the safest portfolio to the highest expected return of any one asset.
    fn frontier(&self, covariance: &Matrix) -> Vec<(f64, f64)> {
        let (day, year) = (self.judged.end, self.market.days_in_a_year);
        let lowest = self
            .options
            .cash
            .or_else(|| Some(self.solve(covariance, day, None)?.1))
            .unwrap_or(0.0);
        let highest =
            (self.expected.column(day).max() * year).max(self.options.target.unwrap_or(lowest));
        let point = |step: usize| {
            let (weights, earned) = self.solve(
                covariance,
                day,
                Some(lowest + (highest - lowest) * step as f64 / (FRONTIER_POINTS - 1) as f64),
            )?;
            Some((
                (year * linalg::quadratic_form(&weights, |row, column| covariance[(row, column)]))
                    .max(0.0)
                    .sqrt(),
                earned,
            ))
        };
        (0..FRONTIER_POINTS).filter_map(point).collect()
    }

    fn follow(
        &self,
        model: &ModelSpec,
        has_spare_core: bool,
        progress: &(dyn Fn() + Sync),
    ) -> Strategy {
        let (Days { symbols, days, .. }, target) = (self.history, self.options.target);
        let walk = Walk {
            symbols,
            days,
            judged: self.judged.start..self.judged.end + 1,
            has_spare_core,
            progress,
        };
        let (mut wanted, mut frontier, mut short_of_target_days) = (Vec::new(), Vec::new(), 0);
        // The method does not change the published covariance, and this one needs no scenarios.
        let risk = RiskSpec {
            method: Method::Normal,
            levels: Vec::new(),
        };
        let troubles = walk.run(model, |day, forecaster| {
            let covariance = forecaster.outlook(1, &risk).map_or_else(
                || linalg::unknown(symbols.len()),
                |outlook| outlook.published(),
            );
            let solution = self.solve(&covariance, day, target);
            short_of_target_days += usize::from(
                solution
                    .as_ref()
                    .zip(target)
                    .is_some_and(|(solution, target)| solution.1 < target - 1e-4),
            );
            wanted.push(solution.map(|solution| solution.0));
            if day == self.judged.end {
                frontier = self.frontier(&covariance);
            }
        });
        let weights = wanted
            .pop()
            .flatten()
            .unwrap_or_else(|| vec![f64::NAN; symbols.len()]);
        let performances = self
            .rules
            .iter()
            .map(|&rule| (rule, self.market.follow(&wanted, rule)))
            .collect();
        let unsolved_days = wanted.iter().filter(|weights| weights.is_none()).count();
        Strategy {
            model: model.name(),
            performances,
            weights,
            frontier,
            unsolved_days,
            short_of_target_days,
            troubles,
        }
    }
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    options.study.publish(common.json, || {
        let history = options.days.read(common, options.study.to)?;
        let names: Vec<_> = options
            .models
            .iter()
            .map(|name| (name.clone(), history.symbols.len()))
            .collect();
        let (study, models) = (
            Study::new(options, &history)?,
            options.study.models(&options.days, &names, &history)?,
        );
        if mean(
            study
                .market
                .days
                .iter()
                .flat_map(|day| day.returns.iter().copied()),
        )
        .is_nan()
        {
            bail!("the judged days have no returns");
        }
        let progress = study::stepper("allocating", models.len() * study.judged.end);
        Ok(findings::of(
            &study,
            &parallel::map(&models, |model| {
                study.follow(model, parallel::has_spare_core(models.len()), &progress)
            }),
        ))
    })
}
