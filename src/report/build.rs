//! From the board's findings to a report.

use super::root_cause::RootCause;
use super::waiters::Waiter;
use super::{
    Entry, File, Location, Locator, Obstacle, Remark, Report, SCHEMA, Schedule, Scope, Status,
    assumptions, name, worst,
};
use heddle_frontend::Input;
use heddle_ir::{Goal, Program, Property};
use heddle_task::{Answer, Blamed, Doubt, Findings, Settings, Stop};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;
use std::sync::Arc;

pub(super) struct Builder<'a> {
    pub program: &'a Program,
    pub findings: &'a Findings,
    pub locator: Locator<'a>,
    pub settings: &'a Settings,
    pub stop: Option<Stop>,
    /// In order.
    pub unknown_functions: &'a [String],
    /// Those that were made so far, for checks to share.
    pub causes: RefCell<BTreeSet<Arc<RootCause>>>,
    /// Which arguments of each function without a body are pointers.
    pub pointers: OnceCell<FxHashMap<&'a str, Vec<usize>>>,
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
        let memory_model = settings.memory_model.resolve(program);
        let settings = &Settings { memory_model, ..settings.clone() };
        let unknown_functions = assumptions::unknown_functions(program);
        let builder = Builder {
            program,
            findings,
            locator: Locator::new(program),
            settings,
            stop,
            unknown_functions: &unknown_functions,
            causes: RefCell::default(),
            pointers: OnceCell::new(),
            general_obstacle: OnceCell::new(),
        };
        let mut checks = builder.checks();
        if settings.wants(Property::Race) {
            checks.extend(builder.races());
        }
        let warnings = findings.warnings.iter().map(|(site, message)| Remark {
            location: site.map(|site| builder.locator.locate(site)),
            message: message.clone(),
        });
        Report {
            assumptions: assumptions::list(program, settings, &unknown_functions),
            warnings: warnings.collect(),
            lock_order_proved: builder.leaves_only_waits(),
            unknown_functions,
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
        };
        let entry = Entry {
            obstacle: Some(Arc::new(obstacle)),
            causes: vec![Arc::new(RootCause::of_stop(stop))],
            advice: Some(stop.advice().into()),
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
            memory_model: settings.memory_model,
            stopped: stop.filter(|_| checks.iter().any(|entry| entry.status == Status::Unknown)),
            checks,
            lock_order_proved: false,
            race_free: Vec::new(),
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
        let entries = checks.into_iter().map(|(at, &check, answer)| {
            let mut entry = self.entry(check.property, Some(at), answer);
            entry.goal = Some(Goal::Check(check));
            if let Answer::Open(doubts) = answer {
                let blamed = Blamed::Goal(Goal::Check(check));
                entry.causes = self.named_causes([blamed], [check.site], doubts);
            }
            entry
        });
        let mut entries: Vec<Entry> = entries.collect();
        self.group_deadlocks(&mut entries);
        entries.iter_mut().for_each(|entry| self.advise(entry, false));
        entries
    }

    pub fn entry(&self, property: Property, location: Option<Location>, answer: &Answer) -> Entry {
        let mut entry = Entry::new(property, Status::of(answer), location);
        match answer {
            Answer::Open(doubts) if doubts.is_empty() => {
                let general = self.general_obstacle.get_or_init(|| self.obstacle(&[]));
                entry.obstacle = Some(Arc::clone(general));
            }
            Answer::Open(doubts) => {
                entry.obstacle = Some(self.obstacle(doubts));
                let candidate = doubts.iter().find_map(|doubt| doubt.candidate.as_ref());
                entry.candidate = candidate.map(|it| Box::new(Schedule::new(&self.locator, it)));
            }
            &Answer::Proved { engine, unreachable } => {
                entry.engine = Some(engine);
                entry.reachable = unreachable.then_some(false);
            }
            Answer::Violated { engine, trace } => {
                entry.engine = Some(*engine);
                entry.kind = trace.kind;
                entry.trace = Some(Box::new(Schedule::new(&self.locator, trace)));
            }
        }
        self.surround(&mut entry);
        entry
    }

    /// Adds what the entry's schedule says of its failure.
    fn surround(&self, entry: &mut Entry) {
        let Some(schedule) = entry.trace.as_ref().or(entry.candidate.as_ref()) else { return };
        let event = |event: &Option<_>| Some(schedule.event(&self.locator, event.as_ref()?));
        entry.allocated = event(&schedule.original.allocated);
        entry.freed = event(&schedule.original.freed);
        entry.omitted_steps = schedule.omitted;
        entry.blocked = Waiter::all(self.program, &self.locator, schedule);
        if let Some(waiter) = entry.blocked.first() {
            entry.origin = waiter.origin.clone();
            let schedule = entry.trace.as_mut().or(entry.candidate.as_mut());
            schedule.into_iter().for_each(|it| it.end_with(&entry.blocked));
        } else if let Some(last) =
            schedule.steps.last().filter(|_| entry.property != Property::Race)
        {
            entry.origin = schedule.origin_of_failure(&self.locator, 0, last.thread_id);
        }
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
        Arc::new(Obstacle { reasons, notes: notes.collect() })
    }
}
