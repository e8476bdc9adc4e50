//! A backtest's verdicts, tables and charts.

use jiff::civil::Date;
use serde_json::{Value, json};
use tickrisk_engine::risk::exceptions::{self, Zone};
use tickrisk_market::wording::percent;
use tickrisk_studies::backtest::Score;
use tickrisk_studies::comparison::{CONFIDENCE_SET_SIZE, Field, Standing};
use tickrisk_studies::coverage::{self, Coverage, Outcome};
use tickrisk_studies::report::Section;
use tickrisk_studies::report::chart::{Chart, GREY, Mark, RED, Scale, Series, YELLOW, day_number};
use tickrisk_studies::report::table::{chance, figure, listed};

pub(super) const LEADING: &[&str] = &[
    "model",
    "horizon",
    "portfolio",
    "level",
    "days",
    "breaches",
    "expected",
];
/// More lines in a chart, or charts in a section, cannot be taken in.
pub const MOST_DRAWN: usize = 8;

/// Whether there are warnings about the days or the holdings. The tests cannot see such faults, and pass on them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Data {
    Sound,
    Doubtful,
}

/// One model's VaR of one portfolio, by level.
pub(super) struct Tested<'a> {
    pub model: &'a str,
    pub portfolio: &'a str,
    pub horizon: usize,
    pub outcomes: &'a [Vec<Outcome>],
    pub tests: &'a [Coverage],
}

/// A day's place along a chart, and the scale of such places.
fn place(date: Option<Date>, index: usize) -> (f64, Scale) {
    date.map_or((index as f64 + 1.0, Scale::Number), |date| {
        (day_number(date), Scale::Dates)
    })
}

impl Tested<'_> {
    pub fn days(&self) -> impl Iterator<Item = Value> {
        let all = self
            .outcomes
            .iter()
            .zip(self.tests)
            .flat_map(|(outcomes, test)| outcomes.iter().map(|outcome| (outcome, test.level)));
        all.map(|(outcome, level)| {
            json!({
                "date": outcome.date, "model": self.model, "portfolio": self.portfolio, "horizon": self.horizon, "level": level,
                "return": outcome.profit, "var": outcome.var, "es": outcome.shortfall,
            })
        })
    }

    /// The highest level, and its outcomes by their places along a chart.
    fn highest(&self) -> (f64, Vec<(f64, &Outcome)>, Scale) {
        let (outcomes, level) = (
            &self.outcomes[self.tests.len() - 1],
            self.tests[self.tests.len() - 1].level,
        );
        let placed = outcomes
            .iter()
            .enumerate()
            .map(|(index, outcome)| (place(outcome.date, index).0, outcome));
        (
            level,
            placed.collect(),
            place(outcomes.first().and_then(|first| first.date), 0).1,
        )
    }

    fn chart(&self) -> Chart {
        let (level, days, scale) = self.highest();
        let returns = |breached: bool| {
            days.iter()
                .filter(move |day| day.1.is_breach() == breached)
                .map(|day| (day.0, day.1.profit))
        };
        let series = vec![
            Series::new("return", Mark::Dots, GREY, returns(false)),
            Series::line(
                0,
                format!("{} VaR", percent(level)),
                days.iter().map(|day| (day.0, -day.1.var)),
            ),
            Series::new("breach", Mark::Dots, RED, returns(true)),
        ];
        let unit = if days.iter().all(|day| day.1.profit.abs() <= 1.0) {
            Scale::Percent
        } else {
            Scale::Number
        };
        Chart {
            title: format!(
                "{}: returns of {} against their VaR",
                self.model, self.portfolio
            ),
            scales: (scale, unit),
            series,
        }
    }
}

fn traffic_light(tested: &[&Tested<'_>]) -> Chart {
    let (level, days, scale) = tested[0].highest();
    let count = |(index, tested): (usize, &&Tested<'_>)| {
        let counts = coverage::trailing_breaches(&tested.outcomes[tested.tests.len() - 1]);
        Series::line(
            index,
            tested.model,
            tested
                .highest()
                .1
                .iter()
                .zip(counts)
                .map(|(day, count)| (day.0, count as f64)),
        )
    };
    let border = |(zone, name, colour): (Zone, &str, &'static str)| {
        let first = (0..=exceptions::DAYS)
            .find(|&count| Zone::of(count, level) == zone)
            .map_or(f64::NAN, |count| count as f64);
        Series::new(
            name,
            Mark::Guide,
            colour,
            days.first()
                .into_iter()
                .chain(days.last())
                .map(|day| (day.0, first)),
        )
    };
    let borders = [
        (Zone::Yellow, "yellow from here", YELLOW),
        (Zone::Red, "red from here", RED),
    ]
    .map(border);
    let title = format!(
        "Traffic light: {} breaches of {} in the last {} days",
        percent(level),
        tested[0].portfolio,
        exceptions::DAYS
    );
    Chart {
        title,
        scales: (scale, Scale::Number),
        series: tested
            .iter()
            .enumerate()
            .map(count)
            .chain(borders)
            .collect(),
    }
}

pub(super) fn var_verdict(tested: &[Tested<'_>], suffix: &str, data: Data) -> Vec<String> {
    let has_several = tested
        .iter()
        .any(|other| other.portfolio != tested[0].portfolio);
    let (mut holding, mut failing) = (Vec::new(), Vec::new());
    for model in tested.chunk_by(|a, b| a.model == b.model) {
        let faults = model.iter().flat_map(|tested| {
            tested
                .tests
                .iter()
                .filter_map(move |test| Some((tested, test, test.fault()?)))
        });
        match faults.min_by(|a, b| {
            a.1.kupiec_p
                .min(a.1.christoffersen_p)
                .total_cmp(&b.1.kupiec_p.min(b.1.christoffersen_p))
        }) {
            None => holding.push(model[0].model.to_owned()),
            Some((tested, test, fault)) => {
                let of = if has_several {
                    format!(" of {}", tested.portfolio)
                } else {
                    String::new()
                };
                failing.push(format!(
                    "{} ({fault}{of} at {}: {} where {:.1} were due)",
                    tested.model,
                    percent(test.level),
                    test.breaches,
                    test.expected
                ));
            }
        }
    }
    let sentence = |outcome: &str, models: Vec<String>| {
        (!models.is_empty()).then(|| format!("VaR{suffix} {outcome} for {}.", listed(&models)))
    };
    let outcomes = tested
        .iter()
        .flat_map(|tested| tested.tests)
        .map(|test| test.days)
        .max()
        .unwrap_or(0);
    let caution = (outcomes < exceptions::DAYS).then(|| {
        format!(
            "That rests on a sample of {outcomes}; these tests say little with under {}.",
            exceptions::DAYS
        )
    });
    let passing = match data {
        Data::Sound => "passes Kupiec's and Christoffersen's tests at every level",
        Data::Doubtful => {
            "is IN DOUBT, though it passes Kupiec's and Christoffersen's tests on the data as they are,"
        }
    };
    let passes = sentence(passing, holding);
    passes
        .into_iter()
        .chain(sentence("FAILS", failing))
        .chain(caution)
        .collect()
}

pub(super) fn var(tested: &[Tested<'_>], suffix: &str, data: Data) -> Section {
    let header = [
        "model",
        "portfolio",
        "level",
        "breaches",
        "due",
        "Kupiec",
        "Christ.",
        "DQ",
        "DB4",
        "Z2",
        "quantile loss",
        "light",
        "verdict",
    ];
    let row = |tested: &Tested<'_>, test: &Coverage| {
        let counts = [
            tested.model.into(),
            tested.portfolio.into(),
            percent(test.level),
            test.breaches.to_string(),
            format!("{:.1}", test.expected),
        ];
        let p_values = [
            test.kupiec_p,
            test.christoffersen_p,
            test.dq_p,
            test.dynamic_binary_p[3],
            test.z2_p,
        ]
        .map(chance);
        let rest = [
            figure(test.quantile_loss),
            format!("{:?}", test.traffic_light).to_lowercase(),
            test.fault()
                .unwrap_or(if data == Data::Sound {
                    "passes"
                } else {
                    "in doubt"
                })
                .into(),
        ];
        [&counts[..], &p_values, &rest].concat()
    };
    let rows = tested
        .iter()
        .flat_map(|tested| tested.tests.iter().map(move |test| row(tested, test)));
    let first_portfolio: Vec<&Tested<'_>> = tested
        .iter()
        .filter(|other| other.portfolio == tested[0].portfolio)
        .take(MOST_DRAWN)
        .collect();
    let light = (tested[0].horizon == 1).then(|| traffic_light(&first_portfolio));
    Section::new(
        format!("VaR and shortfall{suffix}, with the tests' p-values"),
        &header,
        rows,
    )
    .with(
        tested
            .iter()
            .take(MOST_DRAWN)
            .map(Tested::chart)
            .chain(light),
    )
}

pub(super) fn losses<'a>(scores: impl Iterator<Item = &'a Score>, suffix: &str) -> Section {
    let header = [
        "model",
        "QLIKE",
        "portfolio QLIKE",
        "Frobenius",
        "AMAPE",
        "correlation",
        "log score",
        "MZ slope",
        "MZ R²",
        "GMV volatility",
    ];
    let row = |score: &Score| {
        let [qlike, portfolio, frobenius, amape, log_score] = [
            "qlike",
            "portfolio_qlike",
            "frobenius",
            "amape",
            "log_score",
        ]
        .map(|name| score.losses[name]);
        let regression = score.mincer_zarnowitz;
        let figures = [
            qlike,
            portfolio,
            frobenius,
            amape,
            score.correlation_distance,
            log_score,
            regression.slope,
            regression.r_squared,
            score.gmv_volatility,
        ];
        [score.model.clone()]
            .into_iter()
            .chain(figures.map(figure))
            .collect()
    };
    Section::new(format!("Losses{suffix}"), &header, scores.map(row))
}

/// Models set against each other by one loss.
pub struct Trial {
    field: Field,
    loss: String,
    horizon: usize,
    pub standings: Vec<Standing>,
}

impl Trial {
    pub fn new(field: Field, loss: String, horizon: usize, draws: usize) -> Self {
        Self {
            standings: field.standings(draws, horizon),
            field,
            loss,
            horizon,
        }
    }

    /// From the lowest loss.
    pub fn ranking(&self) -> Vec<usize> {
        let mut ranking: Vec<usize> = (0..self.standings.len()).collect();
        ranking.sort_by(|&a, &b| {
            self.standings[a]
                .mean_loss
                .total_cmp(&self.standings[b].mean_loss)
        });
        ranking
    }

    pub fn verdict(&self) -> String {
        let ranked: Vec<&Standing> = self
            .ranking()
            .into_iter()
            .map(|model| &self.standings[model])
            .collect();
        let close: Vec<String> = ranked[1..]
            .iter()
            .filter(|standing| standing.range_p >= CONFIDENCE_SET_SIZE)
            .map(|standing| standing.model.clone())
            .collect();
        let rest = if close.is_empty() {
            "and beats all the others beyond chance".into()
        } else {
            format!("but cannot be told apart from {}", listed(&close))
        };
        format!(
            "By {}, {} forecasts best ({}), {rest}.",
            self.loss,
            ranked[0].model,
            figure(ranked[0].mean_loss)
        )
    }

    pub fn json(&self) -> Value {
        let best = &self.field.names[self.field.best()];
        json!({"horizon": self.horizon, "days": self.field.days.len(), "best": best, "confidence_set": self.standings, "diebold_mariano": self.field.duels(self.horizon)})
    }

    pub fn section(&self, dates: &[Option<Date>]) -> Section {
        let (
            ranking,
            Field {
                names,
                days,
                losses,
            },
        ) = (self.ranking(), &self.field);
        let (best, is_in) = (ranking[0], |model: usize| {
            self.standings[model].range_p >= CONFIDENCE_SET_SIZE
        });
        let row = |&model: &usize| {
            let (standing, duel) = (
                &self.standings[model],
                self.field.duel(model, best, self.horizon),
            );
            let p_values = [
                duel.p,
                standing.range_p,
                standing.semi_quadratic_p,
                standing.max_p,
            ]
            .map(chance);
            [
                &[
                    names[model].clone(),
                    figure(standing.mean_loss),
                    figure(duel.statistic),
                ][..],
                &p_values,
                &[if is_in(model) { "yes" } else { "no" }.into()],
            ]
            .concat()
        };
        let excess = |(index, &model): (usize, &usize)| {
            let sums = (0..days.len()).scan(0.0, |sum, day| {
                Some(*sum + losses[(model, day)] - losses[(best, day)]).inspect(|&next| *sum = next)
            });
            Series::line(
                index,
                &*names[model],
                days.iter().map(|&day| place(dates[day], day).0).zip(sums),
            )
        };
        let series = ranking[1..]
            .iter()
            .take(MOST_DRAWN)
            .enumerate()
            .map(excess)
            .collect();
        let cumulative = Chart {
            title: format!("Cumulative {} above that of {}", self.loss, names[best]),
            scales: (place(dates[0], 0).1, Scale::Number),
            series,
        };
        let bar = |(rank, &model): (usize, &usize)| {
            Series::new(
                &*names[model],
                Mark::Bar,
                if is_in(model) { "#2a6fbb" } else { GREY },
                [(self.standings[model].range_p, rank as f64)],
            )
        };
        let border = Series::new(
            "in the 90% set from here",
            Mark::Guide,
            RED,
            [-0.5, names.len() as f64 - 0.5].map(|rank| (CONFIDENCE_SET_SIZE, rank)),
        );
        let series = ranking
            .iter()
            .enumerate()
            .map(bar)
            .chain([border])
            .collect();
        let set = Chart {
            title: "Model confidence set: p-values by the range statistic".into(),
            scales: (Scale::Number, Scale::Number),
            series,
        };
        let header = [
            "model",
            "mean loss",
            "DM against best",
            "its p",
            "MCS range",
            "semi-quadratic",
            "max",
            "in the 90% set",
        ];
        Section::new(
            format!("Comparison by {}", self.loss),
            &header,
            ranking.iter().map(row),
        )
        .with([cumulative, set])
    }
}
