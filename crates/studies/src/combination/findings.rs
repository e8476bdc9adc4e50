//! A combination study's verdict, tables and charts.

use serde::Serialize;
use serde_json::{Value, json};

use super::forecasts::MonthlyForecast;
use super::schedule::MONTH;
use super::straddle::{StraddleMarket, Trading};
use super::{CombinationError, CombinationStudy};
use crate::findings::Findings;
use crate::report::chart::{Axis, BLUE, Chart, GREY, Stroke, Trace, day_number};
use crate::report::ranking::Ranking;
use crate::report::table::{figure, share};
use crate::report::{CsvTable, Document, Section};
use crate::statistics::comparison::{LossTable, USUAL_DRAWS};
use crate::statistics::losses::{self, ForecastPair, MincerZarnowitz};
use crate::statistics::summary::mean;

const LOSSES_HEADER: &[&str] = &[
    "forecast", "QLIKE", "MSE", "MAE", "AMAPE", "MZ slope", "MZ R²",
];
const TRADING_HEADER: &[&str] = &[
    "forecast",
    "bought",
    "sold",
    "winning",
    "return on premium",
    "total profit",
    "t",
];

/// The forecasts of a study, beside the volatility that came.
pub struct Scoring<'a> {
    pub study: &'a CombinationStudy<'a>,
    pub realized: &'a [f64],
    pub forecasts: &'a [MonthlyForecast],
}

/// One forecast's mean losses. QLIKE is of the variance, and the others of the volatility.
#[derive(Serialize)]
struct ForecastScore<'a> {
    model: &'a str,
    qlike: f64,
    mse: f64,
    mae: f64,
    amape: f64,
    mincer_zarnowitz: MincerZarnowitz,
    #[serde(skip_serializing_if = "Option::is_none")]
    straddle: Option<Trading>,
}

/// A forecast, and what came of trading on it.
struct Trader<'a> {
    name: &'a str,
    trading: &'a Trading,
}

impl Scoring<'_> {
    /// Ranks the forecasts by QLIKE and, where there is a `market`, by their straddles' profit.
    pub fn findings(
        &self,
        market: Option<&StraddleMarket>,
        notes: Vec<String>,
    ) -> Result<Findings, CombinationError> {
        let study = self.study;
        let symbol = &study.subject.symbols()[0];
        let judged = &study.days[study.judged.clone()];
        let dates: Vec<_> = judged.iter().map(|day| Some(day.date)).collect();
        let ranking = self.ranking()?;
        let scores: Vec<_> = self
            .forecasts
            .iter()
            .map(|own| self.score(own, market))
            .collect();
        let mut document = Document {
            title: format!(
                "Forecasts of {symbol}'s volatility over {MONTH} days, from {} to {}",
                judged[0].date,
                judged[judged.len() - 1].date
            ),
            verdict: vec![ranking.verdict()],
            sections: vec![
                self.losses_section(&scores, &ranking.winner().model),
                ranking.section(&dates),
            ],
            notes,
            ..Document::default()
        };
        let traders = by_profit(&scores);
        if let Some(best) = traders.first() {
            document.verdict.push(trading_verdict(best, traders.len()));
            document.sections.push(self.trading_section(&traders));
        }
        let rows: Vec<Value> = scores.iter().map(|score| json!(score)).collect();
        let mut findings = Findings {
            document,
            figures: json!({
                "days": judged.len(),
                "symbol": symbol,
                "horizon": MONTH,
                "models": rows,
                "comparisons": [ranking.json()],
            }),
            table: CsvTable {
                rows,
                leading: &["model"],
            },
        };
        findings.add_source(&study.subject.dataset);
        if let Some(valuation) = &study.subject.valuation {
            findings.add_holdings(valuation);
        }
        Ok(findings)
    }

    fn pairs(&self, forecast: &MonthlyForecast) -> impl Iterator<Item = ForecastPair> {
        self.study.judged.clone().map(|day| ForecastPair {
            forecast: forecast.volatilities[day],
            realized: self.realized[day],
        })
    }

    fn ranking(&self) -> Result<Ranking, CombinationError> {
        let losses =
            |own: &MonthlyForecast| (own.name.clone(), self.pairs(own).map(qlike).collect());
        let table = LossTable::new(self.forecasts.iter().map(losses))
            .ok_or(CombinationError::TooFewMonths)?;
        Ok(Ranking::new(table, "qlike".into(), MONTH, USUAL_DRAWS))
    }

    fn score<'a>(
        &self,
        own: &'a MonthlyForecast,
        market: Option<&StraddleMarket>,
    ) -> ForecastScore<'a> {
        let mean_of = |loss: fn(ForecastPair) -> f64| mean(self.pairs(own).map(loss));
        let judged = self.study.judged.clone();
        ForecastScore {
            model: &own.name,
            qlike: mean_of(qlike),
            mse: mean_of(|pair| (pair.forecast - pair.realized).powi(2)),
            mae: mean_of(|pair| (pair.forecast - pair.realized).abs()),
            amape: mean_of(|pair| losses::amape(pair.forecast, pair.realized)),
            mincer_zarnowitz: MincerZarnowitz::of(self.pairs(own)),
            straddle: market.map(|market| market.trade(&own.volatilities, own.source, judged)),
        }
    }

    /// Points for a chart, from a value for each judged day.
    fn dated(&self, values: &[f64]) -> Vec<(f64, f64)> {
        let judged = &self.study.days[self.study.judged.clone()];
        let places = judged.iter().map(|day| day_number(day.date));
        places.zip(values.iter().copied()).collect()
    }

    fn losses_section(&self, scores: &[ForecastScore<'_>], best: &str) -> Section {
        let line = |name: &str, colour, volatilities: &[f64]| {
            let points = self.dated(&volatilities[self.study.judged.clone()]);
            Trace::new(name, Stroke::Line, colour, points)
        };
        let mut traces = vec![line("realized", GREY, self.realized)];
        if let Some(own) = self.forecasts.iter().find(|own| own.name == best) {
            traces.push(line(best, BLUE, &own.volatilities));
        }
        let chart = Chart {
            title: "The coming month's volatility, and its best forecast".into(),
            x_axis: Axis::Dates,
            y_axis: Axis::Percent,
            traces,
            ..Chart::default()
        };
        let rows = scores.iter().map(ForecastScore::row);
        Section::new("Losses of a month's volatility", LOSSES_HEADER, rows).with_charts([chart])
    }

    fn trading_section(&self, traders: &[Trader<'_>]) -> Section {
        let lines = traders
            .iter()
            .map(|trader| (trader.name, self.dated(&trader.running_profit())));
        let chart = Chart {
            title: "Cumulative profit, with one straddle on one unit of money a day".into(),
            x_axis: Axis::Dates,
            y_axis: Axis::Number,
            traces: Trace::lines(lines),
            ..Chart::default()
        };
        let rows = traders.iter().map(Trader::row);
        Section::new("Delta-hedged straddles, after costs", TRADING_HEADER, rows)
            .with_charts([chart])
    }
}

fn qlike(volatility: ForecastPair) -> f64 {
    let ForecastPair { forecast, realized } = volatility;
    losses::qlike(forecast * forecast, realized * realized)
}

impl ForecastScore<'_> {
    fn row(&self) -> Vec<String> {
        vec![
            self.model.into(),
            figure(self.qlike),
            figure(self.mse),
            figure(self.mae),
            figure(self.amape),
            figure(self.mincer_zarnowitz.slope),
            figure(self.mincer_zarnowitz.r_squared),
        ]
    }
}

/// The forecasts that were traded on, from the highest profit.
fn by_profit<'a>(scores: &'a [ForecastScore<'_>]) -> Vec<Trader<'a>> {
    let mut traders = Vec::new();
    for score in scores {
        if let Some(trading) = &score.straddle {
            traders.push(Trader {
                name: score.model,
                trading,
            });
        }
    }
    traders.sort_by(|a, b| b.trading.total_profit.total_cmp(&a.trading.total_profit));
    traders
}

/// The best of many traders has a high t-ratio by chance alone, so the verdict says of how many.
fn trading_verdict(best: &Trader<'_>, traders: usize) -> String {
    if best.trading.total_profit > 0.0 {
        format!(
            "Straddles earn most on {}: {} of the premium a trade after costs. \
             Its t-ratio is {:.1}, as the best of {traders}.",
            best.name,
            share(best.trading.mean_return),
            best.trading.t_ratio
        )
    } else {
        "No forecast makes money in straddles after costs.".into()
    }
}

impl Trader<'_> {
    fn row(&self) -> Vec<String> {
        let trading = self.trading;
        vec![
            self.name.into(),
            trading.bought.to_string(),
            trading.sold.to_string(),
            share(trading.winning_share),
            share(trading.mean_return),
            figure(trading.total_profit),
            figure(trading.t_ratio),
        ]
    }

    fn running_profit(&self) -> Vec<f64> {
        let mut total = 0.0;
        let mut totals = Vec::new();
        for profit in &self.trading.profits {
            total += profit;
            totals.push(total);
        }
        totals
    }
}
