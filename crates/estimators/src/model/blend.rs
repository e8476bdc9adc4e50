//! `a+b`: the weighted mean of several models' forecasts.

use serde::{Serialize, Serializer};
use serde_bytes::ByteBuf;

use super::spec::{Counterpart, ModelSpec};
use super::{Day, Model, Parameters, Refit, Save};
use crate::estimate::{Estimate, FitError, Report};
use crate::linalg::{self, Matrix};

#[derive(Debug)]
struct Member {
    spec: ModelSpec,
    model: Box<dyn Model>,
    weight: f64,
    /// Why its last refit failed. That must not hold back the other members' parameters.
    failure: Option<String>,
}

#[derive(Debug)]
pub struct Blend(Vec<Member>);

type Outcomes = Vec<Option<Result<Parameters, String>>>;

impl Serialize for Blend {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            self.0
                .iter()
                .map(|member| (ByteBuf::from(Save::save(&*member.model)), &member.failure)),
        )
    }
}

impl Blend {
    pub fn new(members: &[(ModelSpec, f64)], symbols: &[String]) -> Self {
        Self(
            members
                .iter()
                .map(|(spec, weight)| Member {
                    spec: spec.clone(),
                    model: spec.build(symbols),
                    weight: *weight,
                    failure: None,
                })
                .collect(),
        )
    }

    pub fn restore(members: &[(ModelSpec, f64)], saved: &[u8]) -> Option<Self> {
        let saved: Vec<(ByteBuf, Option<String>)> = rmp_serde::from_slice(saved).ok()?;
        let restored = members
            .iter()
            .zip(saved)
            .map(|((spec, weight), (state, failure))| {
                Some(Member {
                    spec: spec.clone(),
                    model: spec.restore(&state)?,
                    weight: *weight,
                    failure,
                })
            });
        restored.collect::<Option<_>>().map(Self)
    }

    fn models(&self) -> impl Iterator<Item = &dyn Model> {
        self.0.iter().map(|member| &*member.model)
    }
}

impl Model for Blend {
    fn name(&self) -> String {
        self.0
            .iter()
            .map(|member| member.spec.name())
            .collect::<Vec<_>>()
            .join("+")
    }

    fn is_realized(&self) -> bool {
        self.models().any(Model::is_realized)
    }

    fn lacks_the_night(&self) -> bool {
        self.models().all(Model::lacks_the_night)
    }

    fn counterpart(&self) -> Option<Counterpart> {
        let counterparts: Vec<Option<Counterpart>> =
            self.models().map(Model::counterpart).collect();
        let members = self
            .0
            .iter()
            .zip(&counterparts)
            .map(|(member, counterpart)| {
                (
                    counterpart
                        .as_ref()
                        .map_or(&member.spec, |counterpart| &counterpart.spec)
                        .clone(),
                    member.weight,
                )
            });
        // `rewma` knows no symbols, so any other member's are the better.
        let named = counterparts
            .iter()
            .flatten()
            .max_by_key(|own| matches!(own.spec, ModelSpec::Auto(_)))?;
        Some(Counterpart {
            spec: ModelSpec::Blend(members.collect()),
            symbols: named.symbols.clone(),
            is_by_design: counterparts
                .iter()
                .flatten()
                .all(|counterpart| counterpart.is_by_design),
        })
    }

    fn update(&mut self, day: &Day) {
        self.0
            .iter_mut()
            .for_each(|member| member.model.update(day));
    }

    /// An entry that some members do not know is the mean of the others'.
    fn forecast(&self, horizon: usize) -> Matrix {
        let forecasts: Vec<(Matrix, f64)> = self
            .0
            .iter()
            .map(|member| (member.model.forecast(horizon), member.weight))
            .collect();
        let sum = |part: fn(f64) -> f64| {
            forecasts
                .iter()
                .map(|(forecast, weight)| forecast.map(part) * *weight)
                .sum::<Matrix>()
        };
        sum(linalg::or_zero).component_div(&sum(|entry| f64::from(!entry.is_nan())))
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.models().any(|model| model.is_repaired(horizon))
    }

    fn fallback(&self) -> Option<String> {
        let trouble = |member: &Member| {
            let failure = member
                .failure
                .as_ref()
                .map(|cause| format!("the refit failed, so the earlier parameters stay: {cause}"));
            Some(format!(
                "in {}, {}",
                member.spec.name(),
                failure.or_else(|| member.model.fallback())?
            ))
        };
        self.0
            .iter()
            .filter_map(trouble)
            .reduce(|all, next| all + "; " + &next)
    }

    fn is_degenerate(&self) -> bool {
        self.models().all(Model::is_degenerate)
    }

    fn refit(&self) -> Option<Refit> {
        let refits = Some(self.models().map(Model::refit).collect::<Vec<_>>())
            .filter(|refits| refits.iter().any(Option::is_some))?;
        Some(Box::new(move || {
            Ok(Box::new(
                refits
                    .into_iter()
                    .map(|refit| refit.map(|refit| refit()))
                    .collect::<Outcomes>(),
            ))
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        let Ok(outcomes) = parameters.downcast::<Outcomes>() else {
            return;
        };
        for (member, outcome) in self
            .0
            .iter_mut()
            .zip(*outcomes)
            .filter_map(|(member, outcome)| Some((member, outcome?)))
        {
            member.failure = outcome
                .map(|parameters| member.model.adopt(parameters))
                .err();
        }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let mut whole = Report {
            log_likelihood: f64::NAN,
            ..Report::default()
        };
        for Member {
            spec,
            model,
            weight,
            ..
        } in &mut self.0
        {
            let name = spec.name();
            let report = model.fit_now(days)?;
            whole.estimates.push(Estimate {
                name: format!("{name}/weight"),
                value: *weight,
                error: f64::NAN,
            });
            whole
                .estimates
                .extend(report.estimates.into_iter().map(|own| Estimate {
                    name: format!("{name}/{}", own.name),
                    ..own
                }));
            whole.persistence.extend(
                report
                    .persistence
                    .into_iter()
                    .map(|(part, value)| (format!("{name}/{part}"), value)),
            );
            whole.notes.extend(report.notes);
        }
        Ok(whole)
    }
}
