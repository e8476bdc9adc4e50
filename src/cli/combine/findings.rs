//! A combination study's verdict, tables and charts.

use anyhow::Context;
use serde_json::{Value, json};
use tickrisk_studies::combination::MONTH;
use tickrisk_studies::comparison::{Field, USUAL_DRAWS};
use tickrisk_studies::losses::{self, MincerZarnowitz};
use tickrisk_studies::mean;
use tickrisk_studies::report::chart::{Chart, GREY, Mark, Scale, Series, day_number};
use tickrisk_studies::report::table::{figure, share};
use tickrisk_studies::report::{Document, Section};
use tickrisk_studies::straddle::Trading;

use super::Study;
use crate::cli::backtest::sections::{MOST_DRAWN, Trial};
use crate::cli::study::{Findings, merged};

fn qlike(forecast: f64, outcome: f64) -> f64 {
    losses::qlike(forecast * forecast, outcome * outcome)
}

impl Study<'_> {
    fn pairs(&self, forecasts: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.judged
            .clone()
            .map(|day| (forecasts[day], self.outcomes[day]))
    }

    fn along(&self, values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
        self.days[self.judged.clone()]
            .iter()
            .map(|day| day_number(day.date))
            .zip(values)
            .collect()
    }

    fn losses(&self, best: &str) -> (Section, Vec<Value>) {
        let scored = self.forecasts.iter().map(|(name, forecasts)| {
            let each: [fn(f64, f64) -> f64; 4] = [qlike, |a, b| (a - b).powi(2), |a, b| (a - b).abs(), losses::amape];
            let [qlike, mse, mae, amape] = each.map(|loss| mean(self.pairs(forecasts).map(|(forecast, outcome)| loss(forecast, outcome))));
            let regression = MincerZarnowitz::of(self.pairs(forecasts));
            let row = [name.clone()].into_iter().chain([qlike, mse, mae, amape, regression.slope, regression.r_squared].map(figure)).collect();
            (row, json!({"model": name, "qlike": qlike, "mse": mse, "mae": mae, "amape": amape, "mincer_zarnowitz": regression}))
        });
        let (rows, json): (Vec<Vec<String>>, _) = scored.unzip();
        let judged = |values: &[f64]| self.along(values[self.judged.clone()].iter().copied());
        let lines = self
            .forecasts
            .iter()
            .filter(|own| own.0 == best)
            .map(|own| Series::line(0, best, judged(&own.1)));
        let series = [Series::new(
            "realized",
            Mark::Line,
            GREY,
            judged(&self.outcomes),
        )]
        .into_iter()
        .chain(lines)
        .collect();
        let chart = Chart {
            title: "The coming month's volatility, and its best forecast".into(),
            scales: (Scale::Dates, Scale::Percent),
            series,
        };
        (
            Section::new(
                "Losses of a month's volatility",
                &[
                    "forecast", "QLIKE", "MSE", "MAE", "AMAPE", "MZ slope", "MZ R²",
                ],
                rows,
            )
            .with([chart]),
            json,
        )
    }

    /// In the order of the forecasts; none without implied volatility.
    fn trade(&self) -> Vec<Trading> {
        let Some((terms, straddles)) = &self.straddles else {
            return Vec::new();
        };
        let trade = |(name, forecasts): &(String, Vec<f64>)| {
            let nights = |day: usize| {
                if name == super::IMPLIED {
                    1.0
                } else {
                    straddles[day].1
                }
            };
            terms.trade(
                self.judged
                    .clone()
                    .map(|day| (straddles[day].0, forecasts[day] * nights(day))),
            )
        };
        self.forecasts.iter().map(trade).collect()
    }

    fn trading(&self, tradings: &[Trading]) -> (String, Section) {
        let mut ranked: Vec<(&String, &Trading)> = self
            .forecasts
            .iter()
            .map(|own| &own.0)
            .zip(tradings)
            .collect();
        ranked.sort_by(|a, b| b.1.total_profit.total_cmp(&a.1.total_profit));
        let (name, best) = ranked[0];
        let verdict = match best.total_profit > 0.0 {
            true => format!(
                "Straddles earn most on {name}: {} of the premium a trade after costs. Its t-ratio is {:.1}, as the best of {}.",
                share(best.mean_return),
                best.t_ratio,
                ranked.len()
            ),
            false => "No forecast makes money in straddles after costs.".into(),
        };
        let row = |(name, own): &(&String, &Trading)| {
            vec![
                (*name).clone(),
                own.bought.to_string(),
                own.sold.to_string(),
                share(own.winning_share),
                share(own.mean_return),
                figure(own.total_profit),
                figure(own.t_ratio),
            ]
        };
        let line = |(index, (name, own)): (usize, &(&String, &Trading))| {
            Series::line(
                index,
                *name,
                self.along(own.profits.iter().scan(0.0, |sum, profit| {
                    Some(*sum + profit).inspect(|&next| *sum = next)
                })),
            )
        };
        let series = ranked
            .iter()
            .take(MOST_DRAWN)
            .enumerate()
            .map(line)
            .collect();
        let chart = Chart {
            title: "Cumulative profit, with one straddle on one unit of money a day".into(),
            scales: (Scale::Dates, Scale::Number),
            series,
        };
        let header = [
            "forecast",
            "bought",
            "sold",
            "winning",
            "return on premium",
            "total profit",
            "t",
        ];
        (
            verdict,
            Section::new(
                "Delta-hedged straddles, after costs",
                &header,
                ranked.iter().map(row),
            )
            .with([chart]),
        )
    }
}

pub(super) fn of(study: Study<'_>) -> anyhow::Result<Findings> {
    let losses = study.forecasts.iter().map(|(name, forecasts)| {
        (
            name.clone(),
            study
                .pairs(forecasts)
                .map(|(forecast, outcome)| qlike(forecast, outcome))
                .collect(),
        )
    });
    let field =
        Field::new(losses).context("too few of the judged months have realized variances")?;
    let trial = Trial::new(field, "qlike".into(), MONTH, USUAL_DRAWS);
    let dates: Vec<_> = study.days[study.judged.clone()]
        .iter()
        .map(|day| Some(day.date))
        .collect();
    let ((section, mut rows), tradings) = (
        study.losses(&trial.standings[trial.ranking()[0]].model),
        study.trade(),
    );
    let (first, last) = (
        study.days[study.judged.start].date,
        study.days[study.judged.end - 1].date,
    );
    let title = format!(
        "Forecasts of {}'s volatility over {MONTH} days, from {first} to {last}",
        study.name
    );
    let mut document = Document {
        title,
        verdict: vec![trial.verdict()],
        sections: vec![section, trial.section(&dates)],
        notes: study.notes.clone(),
        ..Document::default()
    };
    if !tradings.is_empty() {
        let (verdict, section) = study.trading(&tradings);
        document.verdict.push(verdict);
        document.sections.push(section);
        rows = rows
            .into_iter()
            .zip(&tradings)
            .map(|(row, trading)| merged([row, json!({"straddle": trading})]))
            .collect();
    }
    let json = json!({"days": dates.len(), "symbol": study.name, "horizon": MONTH, "models": rows, "comparisons": [trial.json()]});
    Ok(Findings {
        document,
        json,
        rows,
        leading: &["model"],
    })
}
