//! The verdict, table, charts and breach dates on whether each VaR held.

use serde_json::{Value, json};
use tickrisk_engine::risk::exceptions::{self, Zone};
use tickrisk_market::wording::{counted, percent};

use super::breach_list::{BreachList, Units};
use crate::report::chart::{self, Axis, BLUE, Chart, GREY, MOST_DRAWN, RED, Stroke, Trace, YELLOW};
use crate::report::markup::{Html, element};
use crate::report::table::{figure, listed, p_value};
use crate::report::{Section, Terms};
use crate::statistics::coverage::{VarTests, trailing_breaches};
use crate::statistics::outcome::VarOutcome;

const HEADER: &[&str] = &[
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

const TERMS: Terms = &[
    (
        "level",
        "A 99% VaR is a loss that should be passed only one time in 100.",
    ),
    (
        "breaches, due",
        "How often the loss did pass the VaR, and how often it should have.",
    ),
    (
        "p-values",
        "The next five columns. Each is the chance that a sound VaR would look this bad; under \
         0.05 is bad news.",
    ),
    (
        "Kupiec",
        "Is the number of breaches right? Too few fail, as too many do.",
    ),
    (
        "Christ.",
        "Christoffersen's test: is their number right, and do they come apart, not one after \
         another?",
    ),
    (
        "DQ",
        "The dynamic quantile test: could a breach be foretold from the last four results, or \
         from the VaR itself?",
    ),
    (
        "DB4",
        "The dynamic binary test: much the same question, put to a model of a breach's chance.",
    ),
    (
        "Z2",
        "Acerbi and Székely's test: was the expected shortfall large enough for the losses \
         beyond the VaR?",
    ),
    (
        "quantile loss",
        "A score for comparing models, which charges for breaches and for a needlessly high \
         VaR. Lower is better.",
    ),
    (
        "light",
        "The traffic light for the last 250 results. At 99% it is green up to 4 breaches, \
         yellow up to 9, and then red.",
    ),
    (
        "verdict",
        "Passes if Kupiec and Christ. are both at least 0.05. While there is a warning, a pass \
         is only \"in doubt\".",
    ),
];

/// Whether there are warnings about the days or the holdings. The tests cannot see such faults,
/// and pass in spite of them.
#[derive(Clone, Copy)]
pub enum Evidence {
    Sound,
    Doubtful,
}

/// One model's VaR of one portfolio.
pub struct TestedVar<'a> {
    pub model: &'a str,
    pub portfolio: &'a str,
    pub horizon: usize,
    /// Both of these have an entry for each level, from the lowest.
    pub outcomes: &'a [Vec<VarOutcome>],
    pub tests: &'a [VarTests],
}

impl TestedVar<'_> {
    /// A line of CSV for each level and day.
    pub fn daily_rows(&self) -> Vec<Value> {
        let mut rows = Vec::new();
        for (outcomes, tests) in self.outcomes.iter().zip(self.tests) {
            rows.extend(outcomes.iter().map(|outcome| {
                json!({
                    "date": outcome.date,
                    "model": self.model,
                    "portfolio": self.portfolio,
                    "horizon": self.horizon,
                    "level": tests.level,
                    "return": outcome.profit,
                    "var": outcome.var,
                    "es": outcome.shortfall,
                })
            }));
        }
        rows
    }

    /// Charts show the highest level alone.
    fn charted(&self) -> ChartedLevel<'_> {
        let highest = self.tests.len() - 1;
        ChartedLevel {
            level: self.tests[highest].level,
            outcomes: &self.outcomes[highest],
        }
    }

    /// The breaches of each level. Those of a lower level are folded away, unless it has failed.
    fn breach_dates(&self, units: Units) -> Html {
        let levels = self.outcomes.iter().zip(self.tests).rev();
        let mut html = Html::default();
        for (place, (outcomes, tests)) in levels.enumerate() {
            let list = BreachList {
                level: tests.level,
                horizon: self.horizon,
                outcomes,
                units,
            };
            if place == 0 || tests.fault().is_some() {
                let heading = format!("{} on {}: {}", self.model, self.portfolio, list.heading());
                html += element("h3", heading) + list.entries();
            } else {
                html += element(
                    "details",
                    element("summary", list.heading()) + list.entries(),
                );
            }
        }
        html
    }

    fn returns_chart(&self, units: Units) -> Chart {
        let charted = self.charted();
        let days = || charted.places().zip(charted.outcomes);
        let returns = |is_breach: bool| {
            days()
                .filter(move |(_, day)| day.is_breach() == is_breach)
                .map(|(place, day)| (place, day.profit))
        };
        let var_name = format!("{} VaR", percent(charted.level));
        let var = days().map(|(place, day)| (place, -day.var));
        let span = counted(self.horizon as u64, "day");
        Chart {
            title: format!(
                "{}: returns of {} against their VaR",
                self.model, self.portfolio
            ),
            x_axis: charted.axis(),
            y_axis: units.axis(),
            units: format!("gain or loss over {span}, {}", units.description()),
            traces: vec![
                Trace::new("return", Stroke::Dots, GREY, returns(false)),
                Trace::new(&var_name, Stroke::Line, BLUE, var),
                Trace::new("breach", Stroke::Dots, RED, returns(true)),
            ],
            ..Chart::default()
        }
    }
}

struct ChartedLevel<'a> {
    level: f64,
    outcomes: &'a [VarOutcome],
}

impl ChartedLevel<'_> {
    /// Where each outcome lies along a chart.
    fn places(&self) -> impl Iterator<Item = f64> {
        let days = self.outcomes.iter().enumerate();
        days.map(|(index, outcome)| chart::day_place(outcome.date, index))
    }

    fn axis(&self) -> Axis {
        Axis::for_day(self.outcomes.first().and_then(|first| first.date))
    }

    fn trailing_breaches(&self) -> Vec<(f64, f64)> {
        let counts = trailing_breaches(self.outcomes).into_iter();
        self.places()
            .zip(counts.map(|count| count as f64))
            .collect()
    }

    /// A level line across the chart, at the fewest breaches that fall in `zone`.
    fn border_of(&self, zone: Zone) -> Vec<(f64, f64)> {
        let is_in_zone = |&count: &usize| Zone::of(count, self.level) == zone;
        let Some(fewest) = (0..=exceptions::DAYS).find(is_in_zone) else {
            return Vec::new();
        };
        let ends = [self.places().next(), self.places().last()];
        ends.into_iter()
            .flatten()
            .map(|place| (place, fewest as f64))
            .collect()
    }
}

/// Every VaR that was tested at one horizon.
pub struct VarReport<'a> {
    /// Not empty, and with each model's together.
    pub tested: &'a [TestedVar<'a>],
    /// Names the horizon, as in " over 10 days", where that needs saying.
    pub over_days: &'a str,
    pub evidence: Evidence,
    pub units: Units,
}

impl VarReport<'_> {
    /// Says which models pass and which fail, and whether the sample is too short to tell.
    pub fn verdict(&self) -> Vec<String> {
        let mut passing = Vec::new();
        let mut failing = Vec::new();
        for of_one_model in self.tested.chunk_by(|a, b| a.model == b.model) {
            let model = of_one_model[0].model;
            match self.worst_fault(of_one_model) {
                None => passing.push(model.to_owned()),
                Some(fault) => failing.push(format!("{model} ({fault})")),
            }
        }
        let passes = match self.evidence {
            Evidence::Sound => "passes Kupiec's and Christoffersen's tests at every level",
            Evidence::Doubtful => {
                "is IN DOUBT, though it passes Kupiec's and Christoffersen's tests \
                 on the data as they are,"
            }
        };
        let mut verdict = Vec::new();
        for (outcome, models) in [(passes, passing), ("FAILS", failing)] {
            if !models.is_empty() {
                verdict.push(format!(
                    "VaR{} {outcome} for {}.",
                    self.over_days,
                    listed(&models)
                ));
            }
        }
        let all_tests = self.tested.iter().flat_map(|tested| tested.tests);
        let sample = all_tests.map(|tests| tests.days).max().unwrap_or(0);
        if sample < exceptions::DAYS {
            verdict.push(format!(
                "That rests on a sample of {sample}; these tests say little with under {}.",
                exceptions::DAYS
            ));
        }
        verdict
    }

    /// Describes the failure with the lowest p-value among one model's portfolios and levels.
    fn worst_fault(&self, of_one_model: &[TestedVar<'_>]) -> Option<String> {
        let (portfolio, tests) = of_one_model
            .iter()
            .flat_map(|tested| tested.tests.iter().map(|tests| (tested.portfolio, tests)))
            .filter(|(_, tests)| tests.fault().is_some())
            .min_by(|(_, a), (_, b)| a.decisive_p().total_cmp(&b.decisive_p()))?;
        let mut fault = tests.fault()?.to_owned();
        if self.of_first_portfolio().count() < self.tested.len() {
            fault += &format!(" of {portfolio}");
        }
        Some(format!(
            "{fault} at {}: {} where {:.1} were due",
            percent(tests.level),
            tests.breaches,
            tests.expected
        ))
    }

    fn of_first_portfolio(&self) -> impl Iterator<Item = &TestedVar<'_>> {
        let first = self.tested[0].portfolio;
        self.tested
            .iter()
            .filter(move |tested| tested.portfolio == first)
    }

    /// A row for each model, portfolio and level, then their breach dates and a few charts.
    pub fn section(&self) -> Section {
        let mut rows = Vec::new();
        let mut failures = Vec::new();
        for tested in self.tested {
            for tests in tested.tests {
                if tests.fault().is_some() {
                    failures.push(rows.len());
                }
                rows.push(self.row(tested, tests));
            }
        }
        let heading = format!(
            "VaR and shortfall{}, with the tests' p-values",
            self.over_days
        );
        Section::new(heading, HEADER, rows)
            .explaining(TERMS)
            .failing_in(failures)
            .with_exhibit(self.exhibits())
    }

    fn exhibits(&self) -> Html {
        let drawn = self.tested.iter().take(MOST_DRAWN);
        let mut charts: Vec<Chart> = drawn
            .map(|tested| tested.returns_chart(self.units))
            .collect();
        Chart::share_y_axis(&mut charts);
        let mut charts = charts.into_iter();
        let mut html = Html::default();
        for tested in self.tested {
            if let Some(chart) = charts.next() {
                html += chart;
            }
            html += tested.breach_dates(self.units);
        }
        // Basel's zones are for a one-day VaR.
        if self.tested[0].horizon == 1 {
            html += self.traffic_light_chart();
        }
        html
    }

    fn row(&self, tested: &TestedVar<'_>, tests: &VarTests) -> Vec<String> {
        let [.., db4_p] = tests.dynamic_binary_p;
        let passes = match self.evidence {
            Evidence::Sound => "passes",
            Evidence::Doubtful => "in doubt",
        };
        vec![
            tested.model.into(),
            tested.portfolio.into(),
            percent(tests.level),
            tests.breaches.to_string(),
            format!("{:.1}", tests.expected),
            p_value(tests.kupiec_p),
            p_value(tests.christoffersen_p),
            p_value(tests.dq_p),
            p_value(db4_p),
            p_value(tests.z2_p),
            figure(tests.quantile_loss),
            format!("{:?}", tests.traffic_light).to_lowercase(),
            tests.fault().unwrap_or(passes).into(),
        ]
    }

    fn traffic_light_chart(&self) -> Chart {
        let first = &self.tested[0];
        let charted = first.charted();
        let counts = self
            .of_first_portfolio()
            .map(|tested| (tested.model, tested.charted().trailing_breaches()));
        let mut traces = Trace::lines(counts);
        for (zone, name, colour) in [
            (Zone::Yellow, "yellow from here", YELLOW),
            (Zone::Red, "red from here", RED),
        ] {
            traces.push(Trace::new(
                name,
                Stroke::Guide,
                colour,
                charted.border_of(zone),
            ));
        }
        Chart {
            title: format!(
                "Traffic light: {} breaches of {} in the last {} days",
                percent(charted.level),
                first.portfolio,
                exceptions::DAYS
            ),
            x_axis: charted.axis(),
            y_axis: Axis::Number,
            units: "number of breaches".into(),
            y_includes: vec![0.0],
            traces,
        }
    }
}
