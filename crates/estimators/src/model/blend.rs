//! `a+b`: the weighted mean of several models' forecasts, F = Σ wᵢFᵢ.
//!
//! The `weights` wᵢ are given, not fitted. Each member learns and is refitted as it would be alone.

use super::spec::{Counterpart, ModelSpec};
use super::stored::versions::{self, Version};
use super::{Day, Model, Parameters, Refit, Save, stored};
use crate::estimate::{Estimate, FitError, Report};
use crate::linalg::{self, Matrix};

/// Several models, each with its weight.
#[derive(Clone, Debug)]
pub struct Blend {
    members: Vec<Member>,
}

#[derive(Clone, Debug)]
struct Member {
    spec: ModelSpec,
    model: Box<dyn Model>,
    weight: f64,
    /// Why its last refit failed. That must not hold back the other members' parameters.
    failure: Option<String>,
}

/// What came of each member's refit; none for a member that had none due.
type Outcomes = Vec<Option<Result<Parameters, String>>>;

impl Member {
    /// Why its forecast is not the one that it should be, if it is not.
    fn trouble(&self) -> Option<String> {
        let cause = match &self.failure {
            Some(failure) => format!("the refit failed, so the earlier parameters stay: {failure}"),
            None => self.model.fallback()?,
        };
        Some(format!("in {}, {cause}", self.spec.name()))
    }

    /// Adds its weight and its `own` report to the blend's, under its name.
    fn report(&self, own: Report, whole: &mut Report) {
        let name = self.spec.name();
        whole.estimates.push(Estimate {
            name: format!("{name}/weight"),
            value: self.weight,
            error: f64::NAN,
        });
        for estimate in own.estimates {
            whole.estimates.push(Estimate {
                name: format!("{name}/{}", estimate.name),
                ..estimate
            });
        }
        for (part, value) in own.persistence {
            whole.persistence.push((format!("{name}/{part}"), value));
        }
        whole.notes.extend(own.notes);
    }
}

impl Blend {
    /// A blend of the models that `build` makes of these specs, each of which has its weight.
    pub fn new(members: &[(ModelSpec, f64)], build: impl Fn(&ModelSpec) -> Box<dyn Model>) -> Self {
        let members = members.iter().map(|(spec, weight)| Member {
            spec: spec.clone(),
            model: build(spec),
            weight: *weight,
            failure: None,
        });
        Self {
            members: members.collect(),
        }
    }

    fn models(&self) -> impl Iterator<Item = &dyn Model> {
        self.members.iter().map(|member| &*member.model)
    }
}

impl Model for Blend {
    fn name(&self) -> String {
        let names = self.members.iter().map(|member| member.spec.name());
        names.collect::<Vec<_>>().join("+")
    }

    fn is_realized(&self) -> bool {
        self.models().any(Model::is_realized)
    }

    fn lacks_the_night(&self) -> bool {
        self.models().all(Model::lacks_the_night)
    }

    /// The same blend, with each member that has a counterpart replaced by it.
    fn counterpart(&self) -> Option<Counterpart> {
        let mut members = Vec::new();
        let mut counterparts = Vec::new();
        for member in &self.members {
            let counterpart = member.model.counterpart();
            let spec = counterpart.as_ref().map_or(&member.spec, |own| &own.spec);
            members.push((spec.clone(), member.weight));
            counterparts.extend(counterpart);
        }
        // `rewma` knows no symbols, so any other member's are the better.
        let best_named = counterparts
            .iter()
            .max_by_key(|own| matches!(own.spec, ModelSpec::Auto(_)))?;
        Some(Counterpart {
            spec: ModelSpec::Blend(members),
            symbols: best_named.symbols.clone(),
            is_by_design: counterparts.iter().all(|own| own.is_by_design),
        })
    }

    fn update(&mut self, day: &Day) {
        for member in &mut self.members {
            member.model.update(day);
        }
    }

    /// An entry that some members do not know is the mean of the others'.
    fn forecast(&self, horizon: usize) -> Matrix {
        let forecasts: Vec<Matrix> = self.models().map(|model| model.forecast(horizon)).collect();
        let weighted_sum = |of_entry: fn(f64) -> f64| -> Matrix {
            forecasts
                .iter()
                .zip(&self.members)
                .map(|(forecast, member)| forecast.map(of_entry) * member.weight)
                .sum()
        };
        let known_weights = weighted_sum(|entry| f64::from(!entry.is_nan()));
        weighted_sum(linalg::or_zero).component_div(&known_weights)
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.models().any(|model| model.is_repaired(horizon))
    }

    fn fallback(&self) -> Option<String> {
        let troubles: Vec<String> = self.members.iter().filter_map(Member::trouble).collect();
        (!troubles.is_empty()).then(|| troubles.join("; "))
    }

    fn is_degenerate(&self) -> bool {
        self.models().all(Model::is_degenerate)
    }

    fn refit(&self) -> Option<Refit> {
        let refits: Vec<Option<Refit>> = self.models().map(Model::refit).collect();
        if refits.iter().all(Option::is_none) {
            return None;
        }
        Some(Box::new(move || {
            let outcomes: Outcomes = refits
                .into_iter()
                .map(|due| due.map(|refit| refit()))
                .collect();
            Ok(Box::new(outcomes))
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        let Ok(outcomes) = parameters.downcast::<Outcomes>() else {
            return;
        };
        for (member, outcome) in self.members.iter_mut().zip(*outcomes) {
            match outcome {
                Some(Ok(parameters)) => {
                    member.model.adopt(parameters);
                    member.failure = None;
                }
                Some(Err(cause)) => member.failure = Some(cause),
                None => {}
            }
        }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let mut whole = Report {
            log_likelihood: f64::NAN,
            ..Report::default()
        };
        for member in &mut self.members {
            let own = member.model.fit_now(days)?;
            member.report(own, &mut whole);
        }
        Ok(whole)
    }
}

impl Save for Blend {
    fn save(&self) -> Vec<u8> {
        let members = self.members.iter().map(|member| stored::BlendMember {
            state: Save::save(&*member.model).into(),
            failure: member.failure.clone(),
        });
        stored::write(Self::VERSIONS, &members.collect::<Vec<_>>())
    }
}

impl Blend {
    const VERSIONS: &[Version] = &[versions::BLEND];

    /// None unless `restore_member` accepts the state of every member.
    pub(super) fn restore(
        specs: &[(ModelSpec, f64)],
        saved: &[u8],
        restore_member: impl Fn(&ModelSpec, &[u8]) -> Option<Box<dyn Model>>,
    ) -> Option<Self> {
        let saved_members: Vec<stored::BlendMember> = stored::read(saved, Self::VERSIONS)?;
        if saved_members.len() != specs.len() {
            return None;
        }
        let mut members = Vec::new();
        for ((spec, weight), member) in specs.iter().zip(saved_members) {
            members.push(Member {
                spec: spec.clone(),
                model: restore_member(spec, &member.state)?,
                weight: *weight,
                failure: member.failure,
            });
        }
        Some(Self { members })
    }
}
