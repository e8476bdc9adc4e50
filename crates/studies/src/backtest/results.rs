//! Puts a finished backtest into words and figures.
//!
//! Throughout, `place` is that of a horizon among the settings' horizons.

use serde_json::{Value, json};
use tickrisk_engine::risk::Method;
use tickrisk_market::wording::counted;

use super::breach_list::Units;
use super::race::Finisher;
use super::score::{self, ModelScore};
use super::var_report::{Evidence, TestedVar, VarReport};
use super::{BacktestStudy, LEADING_COLUMNS, doubts};
use crate::findings::Findings;
use crate::report::ranking::Ranking;
use crate::report::{CsvTable, Document};
use crate::statistics::comparison::LossTable;
use crate::statistics::losses::Loss;

/// Models are compared by the first of these that all of them have.
const PREFERRED_LOSSES: [Loss; 3] = [Loss::Qlike, Loss::LogScore, Loss::PortfolioQlike];

/// Every model's record in a backtest.
pub struct BacktestResults<'a> {
    study: &'a BacktestStudy<'a>,
    /// In the order of the entrants, and not empty.
    finishers: Vec<Finisher>,
}

impl<'a> BacktestResults<'a> {
    pub(super) fn new(study: &'a BacktestStudy<'a>, finishers: Vec<Finisher>) -> Self {
        Self { study, finishers }
    }

    /// Compares the models at each horizon, and gives the verdicts.
    pub fn findings(&self) -> Findings {
        let dataset = self.study.dataset;
        let dates = &self.finishers[0].sheets[0].dates;
        let first = dates[0];
        let last = dates[dates.len() - 1];
        let assets = counted(dataset.symbols.len() as u64, "asset");
        let mut document = Document {
            title: format!(
                "Backtest of {} days, {first} to {last}, on {assets}",
                dates.len()
            ),
            warnings: self.warnings(),
            notes: self.notes(),
            ..Document::default()
        };
        let evidence = if document.warnings.is_empty() && dataset.warnings.is_empty() {
            Evidence::Sound
        } else {
            Evidence::Doubtful
        };
        let mut scores = Vec::new();
        let mut comparisons = Vec::new();
        for place in 0..self.study.settings.horizons.len() {
            self.add_scores(place, evidence, &mut document);
            comparisons.extend(self.compare(place, &mut document));
            scores.extend(self.scores(place));
        }
        let mut findings = Findings {
            document,
            table: CsvTable {
                rows: scores
                    .iter()
                    .copied()
                    .flat_map(ModelScore::csv_rows)
                    .collect(),
                leading: LEADING_COLUMNS,
            },
            figures: json!({
                "days": dates.len(),
                "from": first,
                "to": last,
                "symbols": dataset.symbols,
                "method": self.study.settings.risk.method,
                "models": scores,
                "comparisons": comparisons,
            }),
        };
        findings.add_source(dataset);
        findings.add_holdings(self.study.valuation);
        findings
    }

    /// Each day's return, VaR and shortfall, for every horizon, model, portfolio and level.
    pub fn daily_table(&self) -> CsvTable {
        let places = 0..self.study.settings.horizons.len();
        let tested = places.flat_map(|place| self.tested(place));
        CsvTable {
            rows: tested.flat_map(|tested| tested.daily_rows()).collect(),
            leading: &["date", "model", "portfolio", "horizon", "level"],
        }
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.study.valuation.warnings.clone();
        warnings.extend(doubts::of_riskless(self.study));
        warnings.extend(doubts::of_gaps(self.study));
        warnings.extend(doubts::of_forecasts(self.study, &self.finishers));
        warnings
    }

    fn notes(&self) -> Vec<String> {
        let needs_residuals = self.study.settings.risk.method != Method::Normal;
        let mut notes = Vec::new();
        for score in self.scores(0) {
            notes.extend(score.troubles.notes(&score.model));
            if needs_residuals && score.warming_days > 0 {
                notes.push(format!(
                    "{}: {} of the days were still warming, with under 250 residuals",
                    score.model, score.warming_days
                ));
            }
        }
        notes
    }

    fn scores(&self, place: usize) -> impl Iterator<Item = &ModelScore> {
        self.finishers
            .iter()
            .map(move |finisher| &finisher.scores[place])
    }

    fn tested(&self, place: usize) -> Vec<TestedVar<'_>> {
        let mut tested = Vec::new();
        for finisher in &self.finishers {
            let sheet = &finisher.sheets[place];
            let portfolios = &finisher.scores[place].portfolios;
            for (portfolio, outcomes) in portfolios.iter().zip(&sheet.outcomes) {
                tested.push(TestedVar {
                    model: &finisher.name,
                    portfolio: &portfolio.name,
                    horizon: sheet.horizon,
                    outcomes,
                    tests: &portfolio.var,
                });
            }
        }
        tested
    }

    /// Names a horizon after a heading. A backtest of one day alone needs no such words.
    fn over_days(&self, place: usize) -> String {
        let horizons = &self.study.settings.horizons;
        match horizons[place] {
            1 if horizons.len() == 1 => String::new(),
            1 => " over 1 day".into(),
            days => format!(" over {days} days"),
        }
    }

    /// Adds the verdict on the VaR, its tests and the losses.
    fn add_scores(&self, place: usize, evidence: Evidence, document: &mut Document) {
        let over_days = &self.over_days(place);
        let report = VarReport {
            tested: &self.tested(place),
            over_days,
            evidence,
            units: Units::Shares,
        };
        document.verdict.extend(report.verdict());
        document.sections.push(report.section());
        document
            .sections
            .push(score::losses_section(self.scores(place), over_days));
    }

    /// If two models or more have the loss, adds their ranking and gives its figures.
    fn compare(&self, place: usize, document: &mut Document) -> Option<Value> {
        let settings = &self.study.settings;
        let horizon = settings.horizons[place];
        let loss = settings.loss.unwrap_or_else(|| self.usual_loss(place));
        let table = self
            .loss_table(place, loss)
            .filter(|table| table.models.len() > 1)?;
        let name = format!("{}{}", loss.name(), self.over_days(place));
        let ranking = Ranking::new(table, name, horizon, settings.draws);
        let dates = &self.finishers[0].sheets[place].dates;
        let dates: Vec<_> = dates.iter().copied().map(Some).collect();
        document.verdict.push(ranking.verdict());
        document.sections.push(ranking.section(&dates));

        let mut figures = ranking.json();
        figures["loss"] = json!(loss.name());
        if let Some(log_scores) = self.loss_table(place, Loss::LogScore) {
            figures["amisano_giacomini"] = json!(log_scores.pair_tests(horizon));
        }
        Some(figures)
    }

    fn usual_loss(&self, place: usize) -> Loss {
        let all_have = |&loss: &Loss| {
            let table = self.loss_table(place, loss);
            table.is_some_and(|table| table.models.len() == self.finishers.len())
        };
        PREFERRED_LOSSES
            .into_iter()
            .find(all_have)
            .unwrap_or(Loss::Quantile)
    }

    fn loss_table(&self, place: usize, loss: Loss) -> Option<LossTable> {
        let losses =
            |finisher: &Finisher| (finisher.name.clone(), finisher.sheets[place].loss(loss));
        LossTable::new(self.finishers.iter().map(losses))
    }
}
