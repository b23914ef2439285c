//! The stored form of a failing run, which `docs/traces.md` describes.
//!
//! It has to outlive changes to the front end, so it holds no site and no count of instructions.
//! A moment in a thread is named by a function, a line, a column, what happens there, and how
//! often that thread has done so before.

use super::code::Code;
use super::driver::{Driver, Event, Lap, Order, Stop, Touch};
use super::journal::{Inputs, Source};
use super::machine::Machine;
use super::replay::{Leg, Pending, Plan, Replayed, Replayer};
use heddle_ir::{Check, Goal, Program, Property, Site, VariableId};
use heddle_task::Budget;
use heddle_task::trace::Trace;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The latest. A recording that needs nothing but what version 1 had is written as that.
const VERSION: u64 = 2;
/// A recording that takes more instructions than this does not match the program.
const FUEL: u64 = 200_000_000;

/// Why a recording could not be run again. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
pub enum RecordingError {
    #[error("the trace is damaged: {0}; save it again with `heddle check`")]
    Corrupt(String),
    #[error("the trace has format version {0}, which is newer than this Heddle; upgrade Heddle")]
    Newer(u64),
    /// The program has changed, or no longer fails in this way.
    #[error("the trace does not match the program: {0}; check the program again")]
    Mismatch(String),
    #[error("the time ran out before the trace was replayed; raise --timeout")]
    OutOfBudget,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Recording {
    version: u64,
    property: Property,
    /// The check, or the two accesses of a race.
    failure: Vec<Spot>,
    /// Each thread in turn runs up to and including the event.
    turns: Vec<Label>,
    /// For a race, each of two threads then runs up to the event.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    racers: Vec<Label>,
    /// For a check, this thread then runs until it fails.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    failing_thread: Option<usize>,
    inputs: Vec<Input>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    interrupts: Vec<Interrupt>,
}

/// A signal handler runs after an event of a thread, or else before its first.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Interrupt {
    pub thread: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Label>,
    pub handler: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Spot {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    function: String,
    #[serde(default, skip_serializing_if = "is_zero")]
    line: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Moment {
    Read,
    Write,
    Free,
    Lock,
    Unlock,
    Create,
    Join,
    End,
    Atomic,
    /// A step inside a library function that synchronises.
    Sync,
    Signal,
    Tick,
    Value,
    Allocation,
    Variable,
    Global,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Label {
    pub thread: usize,
    pub kind: Moment,
    #[serde(flatten)]
    pub spot: Spot,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub argument: Option<u8>,
    pub count: u32,
}

#[derive(Serialize, Deserialize)]
struct Input {
    #[serde(flatten)]
    label: Label,
    offset: u64,
    bits: u8,
    /// In decimal, since JSON's numbers are too narrow.
    value: String,
}

fn is_zero(number: &u32) -> bool {
    *number == 0
}

impl Spot {
    fn of(program: &Program, site: Site) -> Spot {
        let info = &program.sites[site];
        let function = &program.functions[info.function];
        // The names of the front end's own functions may change.
        let function = if function.synthetic { String::new() } else { function.name.clone() };
        Spot { function, line: info.place.line, column: info.place.column }
    }
}

impl Label {
    fn new(thread: usize, kind: Moment, spot: Spot, name: Option<String>) -> Label {
        Label { thread, kind, spot, name, argument: None, count: 0 }
    }

    pub fn of_global(name: &str) -> Label {
        Label::new(0, Moment::Global, Spot::default(), Some(name.into()))
    }

    fn missed(&self) -> RecordingError {
        let Label { thread, spot: Spot { function, line, .. }, .. } = self;
        let (kind, function) = (format!("{:?}", self.kind).to_lowercase(), function.escape_debug());
        RecordingError::Mismatch(format!(
            "thread {thread} does not get to its {kind} step in `{function}` at line {line}"
        ))
    }
}

/// Counts how often each moment has come.
#[derive(Default)]
pub(super) struct Labels {
    counts: FxHashMap<Label, u32>,
    latest: FxHashMap<usize, Label>,
}

impl Labels {
    /// The last event of a thread.
    pub fn latest(&self, thread: usize) -> Option<&Label> {
        self.latest.get(&thread)
    }

    pub fn next(&mut self, program: &Program, thread: usize, site: Site, kind: Moment) -> Label {
        self.count(Label::new(thread, kind, Spot::of(program, site), None), true)
    }

    /// The label is the same whether the variable lives in a register or in memory.
    pub fn variable(
        &mut self,
        program: &Program,
        thread: usize,
        site: Site,
        id: VariableId,
    ) -> Label {
        let spot = Spot { line: 0, column: 0, ..Spot::of(program, site) };
        let name = program.source.variables[id].name.clone();
        self.count(Label::new(thread, Moment::Variable, spot, Some(name)), true)
    }

    /// The label of an event, which is counted if it `happens`.
    pub fn event(&mut self, program: &Program, event: &Event, happens: bool) -> Label {
        let visible = event.accesses.iter().rfind(|a| a.is_on_data());
        let kind = match (event.order, visible.map(|access| access.touch)) {
            (Order::Acquire(..), _) => Moment::Lock,
            (Order::Release(_), _) => Moment::Unlock,
            (Order::Spawn(_), _) => Moment::Create,
            (Order::Join(_), _) => Moment::Join,
            (Order::End, _) => Moment::End,
            (Order::Section, _) => Moment::Atomic,
            (Order::None, Some(Touch::Read)) => Moment::Read,
            (Order::None, Some(Touch::Write)) => Moment::Write,
            (Order::None, Some(Touch::Free)) => Moment::Free,
            (Order::None | Order::Arm, _) => Moment::Sync,
            (Order::Interrupt(_), _) => Moment::Signal,
            (Order::Tick, _) => Moment::Tick,
        };
        let spot =
            if kind == Moment::End { Spot::default() } else { Spot::of(program, event.shown) };
        let label = self.count(Label::new(event.thread, kind, spot, None), happens);
        if happens {
            self.latest.insert(event.thread, label.clone());
        }
        label
    }

    fn count(&mut self, label: Label, happens: bool) -> Label {
        let count = self.counts.entry(label.clone()).or_insert(0);
        let label = Label { count: *count, ..label };
        *count += u32::from(happens);
        label
    }
}

impl Recording {
    /// The recording of the narrated run that the machine has just made.
    pub fn new(
        machine: &Machine,
        goal: Goal,
        turns: Vec<Label>,
        racers: Option<[&Pending; 2]>,
        interrupts: &[Interrupt],
    ) -> Recording {
        let (program, journal) = (machine.code.program, machine.journal.as_ref());
        let sites = match goal {
            Goal::Check(check) => vec![check.site],
            Goal::Race(a, b) => vec![a, b],
        };
        let draws = journal.iter().flat_map(|journal| &journal.draws);
        let inputs = draws.filter(|draw| draw.value.bits != 0).filter_map(|draw| {
            let label = journal?.source(machine.code, draw.source).label?;
            let (bits, value) = (draw.bits as u8, { draw.value.bits }.to_string());
            Some(Input { label, offset: draw.offset, bits, value })
        });
        let narration = journal.and_then(|journal| journal.narration.as_ref());
        let mut failures = narration.iter().flat_map(|narration| &narration.failures);
        Recording {
            version: if interrupts.is_empty() { 1 } else { VERSION },
            interrupts: interrupts.into(),
            property: goal.property(),
            failure: sites.into_iter().map(|site| Spot::of(program, site)).collect(),
            turns,
            racers: racers.iter().flatten().filter_map(|pending| pending.label.clone()).collect(),
            failing_thread: failures.find(|f| Goal::Check(f.0) == goal).map(|failure| failure.1),
            inputs: inputs.collect(),
        }
    }

    pub fn into_json(self) -> serde_json::Value {
        serde_json::to_value(self).expect("a recording has only strings for keys")
    }

    fn from_json(json: &serde_json::Value) -> Result<Recording, RecordingError> {
        let corrupt = |text: &str| Err(RecordingError::Corrupt(text.escape_debug().to_string()));
        match json.get("version").and_then(serde_json::Value::as_u64) {
            Some(1..=VERSION) => {}
            Some(version) if version > VERSION => return Err(RecordingError::Newer(version)),
            _ => return corrupt("it has no format version"),
        }
        let recording = match Recording::deserialize(json) {
            Ok(recording) => recording,
            Err(error) => return corrupt(&error.to_string()),
        };
        let shape = (recording.failure.len(), recording.racers.len(), recording.failing_thread);
        match (recording.property == Property::Race, shape) {
            (true, (2, 1 | 2, None)) | (false, (1, 0, Some(_))) => Ok(recording),
            _ => corrupt("its failure does not fit its property"),
        }
    }

    fn inputs(&self) -> Result<Inputs<Label>, RecordingError> {
        let mut inputs = Inputs::default();
        for input in &self.inputs {
            let value = input.value.parse().ok().filter(|_| (1..=128).contains(&input.bits));
            let value = value.ok_or(RecordingError::Corrupt("an input is no number".into()))?;
            inputs.set(input.label.clone(), input.offset, input.bits.into(), value);
        }
        Ok(inputs)
    }
}

/// Follows a recording's turns.
struct Reader<'a> {
    program: &'a Program,
    inputs: Inputs<Label>,
    labels: Labels,
    /// No thread passes these.
    racers: &'a [Label],
    interrupts: &'a [Interrupt],
    /// What the thread that was last refused an event was about to do under its signal handlers.
    suspended: Vec<Site>,
    target: Option<&'a Label>,
    /// Whether the target itself is to be performed.
    through: bool,
    /// The site of the target, once the thread has come to it.
    reached: Option<Site>,
}

impl Driver for Reader<'_> {
    fn permit(&mut self, event: &Event) -> bool {
        let label = self.labels.event(self.program, event, false);
        let mut go = self.reached.is_none() || (self.through && event.in_section);
        if self.reached.is_none() && self.target == Some(&label) {
            (self.reached, go) = (Some(event.site), self.through);
        }
        go &= !self.racers.contains(&label);
        if go {
            self.labels.event(self.program, event, true);
        } else {
            self.suspended = event.suspended.iter().map(|under| under.site).collect();
        }
        go
    }

    fn blocked(&mut self, event: &Event) {
        if !self.through && self.target == Some(&self.labels.event(self.program, event, false)) {
            self.reached = Some(event.site);
        }
    }

    fn interrupt(&mut self, event: &Event, _: usize) -> Option<usize> {
        let now = (event.thread, self.labels.latest(event.thread));
        let due = self.interrupts.iter().find(|it| (it.thread, it.after.as_ref()) == now);
        due.map(|interrupt| interrupt.handler)
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.reached.is_none() || lap.in_section
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        source.label.as_ref().map_or(0, |label| self.inputs.get(label, offset, bits))
    }
}

/// Runs a [`Trace::recording`] again. Gives what it violates, its trace, and what it rests on if
/// it is only a candidate.
pub fn replay_recording(
    program: &Program,
    recording: &serde_json::Value,
    budget: &Budget,
) -> Result<(Goal, Trace, Option<String>), RecordingError> {
    let recording = Recording::from_json(recording)?;
    let code = Code::new(program);
    let mut replayer = Replayer::new(&code, budget);
    let plan = read(&mut replayer, &recording)?;
    match replayer.tell(&plan, &replayer.machine.inputs()) {
        Replayed::Confirmed(trace) => Ok((plan.goal, trace, None)),
        Replayed::Candidate(trace, reason) => Ok((plan.goal, trace, Some(reason))),
        Replayed::Rejected(_) if budget.spent() => Err(RecordingError::OutOfBudget),
        Replayed::Rejected(reason) => Err(RecordingError::Mismatch(reason)),
    }
}

/// Runs a recording to find its sites and its counts of events in this program.
fn read(replayer: &mut Replayer, recording: &Recording) -> Result<Plan, RecordingError> {
    let (program, property) = (replayer.machine.code.program, recording.property);
    replayer.begin(Goal::Check(Check { site: Site::new(0), property }), true);
    let (inputs, labels) = (recording.inputs()?, Labels::default());
    let mut reader = Reader {
        program,
        racers: &recording.racers,
        interrupts: &recording.interrupts,
        suspended: Vec::new(),
        inputs,
        labels,
        target: None,
        through: true,
        reached: None,
    };
    let turns = recording.turns.iter().map(|label| (label.thread, Some(label), true));
    let racers = recording.racers.iter().map(|label| (label.thread, Some(label), false));
    let failing = recording.failing_thread.map(|thread| (thread, None, true));
    let (mut legs, mut sites) = (Vec::new(), Vec::new());
    for (thread, target, through) in turns.chain(racers).chain(failing) {
        (reader.target, reader.through, reader.reached) = (target, through, None);
        let machine = &mut replayer.machine;
        let (mut stop, mut failure) = (Stop::OutOfFuel, None);
        while stop == Stop::OutOfFuel && failure.is_none() && machine.state.is_running(thread) {
            if replayer.budget.spent() {
                return Err(RecordingError::OutOfBudget);
            } else if machine.work > FUEL {
                break;
            }
            stop = machine.run(thread, &mut reader, 1024);
            failure = machine.alarms.drain(..).map(|alarm| alarm.check).find(|check| {
                check.property == property && Spot::of(program, check.site) == recording.failure[0]
            });
            // The steps are not needed, and a damaged recording may make millions.
            machine.narration().into_iter().for_each(|narration| narration.steps.clear());
        }
        if thread < machine.state.threads() {
            legs.push(Leg { thread, until: machine.state.events(thread) });
        }
        match (failure, target, reader.reached) {
            (Some(check), ..) => return Ok(Plan { goal: Goal::Check(check), legs, fuel: FUEL }),
            (_, _, Some(site)) => sites.push(site),
            (_, Some(label), _)
                if through && label.kind == Moment::Sync && stop == Stop::Blocked => {}
            (_, Some(label), _) => return Err(label.missed()),
            _ => {}
        }
    }
    if let ([_], Some(&own)) = (&recording.racers[..], sites.last()) {
        let spots = |other| [own.min(other), own.max(other)].map(|site| Spot::of(program, site));
        sites = vec![own];
        sites.extend(reader.suspended.iter().find(|&&other| recording.failure == spots(other)));
    }
    match sites[..] {
        [.., a, b] if property == Property::Race => {
            Ok(Plan { goal: Goal::race(a, b), legs, fuel: FUEL })
        }
        _ => Err(RecordingError::Mismatch("the run no longer fails there".into())),
    }
}
