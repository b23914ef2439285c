//! From the board's findings to a report.

use super::{
    Entry, File, Location, Locator, Obstacle, Remark, Report, SCHEMA, Schedule, Scope, Status,
    assumptions, name, worst,
};
use heddle_frontend::Input;
use heddle_ir::{Goal, Program, Property};
use heddle_task::{Answer, Doubt, Engine, Findings, Settings, Stop};
use std::cell::OnceCell;
use std::sync::Arc;

pub(super) struct Builder<'a> {
    pub program: &'a Program,
    pub findings: &'a Findings,
    pub locator: Locator<'a>,
    settings: &'a Settings,
    stop: Option<Stop>,
    /// Shared by the checks that no engine had anything particular to say about.
    general_obstacle: OnceCell<Arc<Obstacle>>,
}

impl Report {
    pub fn new(
        program: &Program,
        settings: &Settings,
        findings: &Findings,
        stop: Option<Stop>,
    ) -> Report {
        let (locator, general_obstacle) = (Locator::new(program), OnceCell::new());
        let builder = Builder { program, findings, locator, settings, stop, general_obstacle };
        let mut checks = builder.checks();
        if settings.wants(Property::Race) {
            checks.extend(builder.races());
        }
        let warnings = findings.warnings.iter().map(|(site, message)| Remark {
            location: site.map(|site| builder.locator.locate(site)),
            message: message.clone(),
        });
        let unknown_functions = assumptions::unknown_functions(program);
        Report {
            assumptions: assumptions::list(program, settings, &unknown_functions),
            unknown_functions,
            warnings: warnings.collect(),
            statistics: findings.statistics.clone(),
            ..Report::of(checks, settings, stop)
        }
    }

    /// The report of a run whose budget was spent before the checks were known.
    pub fn not_loaded(input: &Input, settings: &Settings, stop: Stop) -> Report {
        let path = input.files.first().or(input.database.as_ref()).cloned().unwrap_or_default();
        let file = File::new(path.display().to_string(), path);
        let location = Location { file, line: 0, column: 0, function: Arc::default() };
        let property = settings.properties.first().copied().unwrap_or(Property::Assert);
        let obstacle = Obstacle {
            reasons: vec![format!("{} before the program was loaded", stop.reason())],
            notes: Vec::new(),
            advice: stop.advice(),
            candidate: None,
        };
        let entry = Entry {
            obstacle: Some(Arc::new(obstacle)),
            scope: Scope::Program,
            ..Entry::new(property, Status::Unknown, Some(location))
        };
        Report::of(vec![entry], settings, Some(stop))
    }

    fn of(checks: Vec<Entry>, settings: &Settings, stop: Option<Stop>) -> Report {
        Report {
            schema: SCHEMA,
            verdict: worst(&checks),
            properties: settings.properties.clone(),
            stopped: stop.filter(|_| checks.iter().any(|entry| entry.status == Status::Unknown)),
            checks,
            assumptions: Vec::new(),
            unknown_functions: Vec::new(),
            warnings: Vec::new(),
            statistics: Vec::new(),
        }
    }
}

impl Status {
    pub(super) fn of(answer: &Answer) -> Status {
        match answer {
            Answer::Open(_) => Status::Unknown,
            Answer::Proved { .. } => Status::Proved,
            Answer::Violated { .. } => Status::Violated,
        }
    }
}

impl Builder<'_> {
    /// Everything but races, in source order.
    fn checks(&self) -> Vec<Entry> {
        let mut checks: Vec<_> = (self.findings.answers.iter())
            .filter_map(|(goal, answer)| match goal {
                Goal::Check(check) => Some((self.locator.locate(check.site), check, answer)),
                Goal::Race(..) => None,
            })
            .collect();
        checks.sort_by(|a, b| a.0.cmp(&b.0));
        let entries = checks.into_iter();
        entries.map(|(at, check, answer)| self.entry(check.property, Some(at), answer)).collect()
    }

    pub fn entry(&self, property: Property, location: Option<Location>, answer: &Answer) -> Entry {
        let mut entry = Entry::new(property, Status::of(answer), location);
        match answer {
            Answer::Open(doubts) if doubts.is_empty() => {
                let general = self.general_obstacle.get_or_init(|| self.obstacle(&[]));
                entry.obstacle = Some(Arc::clone(general));
            }
            Answer::Open(doubts) => entry.obstacle = Some(self.obstacle(doubts)),
            &Answer::Proved { engine, unreachable } => {
                entry.engine = Some(engine);
                entry.reachable = unreachable.then_some(false);
            }
            Answer::Violated { engine, trace } => {
                entry.engine = Some(*engine);
                entry.trace = Some(Schedule::new(&self.locator, trace));
            }
        }
        entry
    }

    fn obstacle(&self, own: &[Doubt]) -> Arc<Obstacle> {
        let general = self.findings.doubts.iter();
        let general = general.filter(|doubt| own.iter().all(|own| own.engine != doubt.engine));
        let doubts: Vec<&Doubt> = own.iter().chain(general).collect();
        let said = doubts.iter().map(|doubt| format!("{}: {}", name(doubt.engine), doubt.reason));
        let mut reasons: Vec<String> =
            self.stop.map(|stop| stop.reason().to_owned()).into_iter().chain(said).collect();
        if reasons.is_empty() {
            reasons.push("neither a proof nor a failing schedule was found".to_owned());
        }
        let notes = doubts.iter().flat_map(|doubt| &doubt.notes).map(|(site, message)| Remark {
            location: Some(self.locator.locate(*site)),
            message: message.clone(),
        });
        let candidate = doubts.iter().find_map(|doubt| doubt.candidate.as_ref());
        Arc::new(Obstacle {
            reasons,
            notes: notes.collect(),
            advice: self.advice(candidate.is_some()),
            candidate: candidate.map(|trace| Schedule::new(&self.locator, trace)),
        })
    }

    fn advice(&self, has_candidate: bool) -> &'static str {
        match self.stop {
            _ if has_candidate => {
                "see whether the candidate schedule can happen; if it rests on a function with no \
                 body, add that function's source"
            }
            Some(stop) => stop.advice(),
            None if self.settings.engine != Engine::Auto => {
                "leave out --engine, so that every engine tries"
            }
            None if self.settings.unwind.is_some() => "raise --unwind, or leave it out",
            None => "add the source of missing functions, or bound inputs with __VERIFIER_assume",
        }
    }
}
