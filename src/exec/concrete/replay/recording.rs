//! The stored form of a failing run, which `docs/traces.md` describes.
//!
//! It has to outlive changes to the front end, so it holds no site and no count of instructions.
//! A moment in a thread is named by a function, a line, a column, what happens there, and how
//! often that thread has done so before.

use super::plan::Success;
use crate::concrete::data::inputs::Inputs;
use crate::concrete::data::labels::{Interrupt, Label, Spot};
use crate::concrete::data::semantics::Semantics;
use crate::concrete::step::machine::Machine;
use crate::concrete::weak::races::Race;
use heddle_ir::{Goal, Property};
use heddle_task::Invocation;
use serde::{Deserialize, Serialize};
use std::rc::Rc;

/// The latest. A recording is written as the earliest that has all it needs.
const VERSION: u64 = 3;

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
pub(crate) struct Recording {
    version: u64,
    pub property: Property,
    /// The check, or the two accesses of a race.
    pub failure: Vec<Spot>,
    /// Each thread in turn runs up to and including the event.
    pub turns: Vec<Label>,
    /// For a race, each of two threads then runs up to the event.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub racers: Vec<Label>,
    /// For a check, or a race with no `racers`, this thread then runs until it fails. For a deadlock, it waits at the check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failing_thread: Option<usize>,
    inputs: Vec<Input>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub interrupts: Vec<Interrupt>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub semantics: Semantics,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    invocation: Option<Given>,
}

fn is_default(semantics: &Semantics) -> bool {
    *semantics == Semantics::default()
}

/// An [`Invocation`], with the character of the same number for each byte.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Given {
    #[serde(skip_serializing_if = "Option::is_none")]
    arguments: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_input: Option<String>,
    files: Vec<(String, String)>,
    environment: Vec<(String, String)>,
}

impl Given {
    fn new(given: Invocation) -> Given {
        let text = |bytes: Vec<u8>| bytes.into_iter().map(char::from).collect();
        let pair = |(name, value)| (text(name), text(value));
        Given {
            arguments: given.arguments.map(|words| words.into_iter().map(text).collect()),
            standard_input: given.standard_input.map(text),
            files: given.files.into_iter().map(pair).collect(),
            environment: given.environment.into_iter().map(pair).collect(),
        }
    }

    fn invocation(&self) -> Invocation {
        let bytes = |text: &String| text.chars().map(|character| character as u8).collect();
        let pair = |(name, value): &(String, String)| (bytes(name), bytes(value));
        Invocation {
            arguments: self.arguments.as_ref().map(|words| words.iter().map(bytes).collect()),
            standard_input: self.standard_input.as_ref().map(bytes),
            files: self.files.iter().map(pair).collect(),
            environment: self.environment.iter().map(pair).collect(),
        }
    }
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

impl Recording {
    /// The recording of the narrated run that the machine has just made.
    pub fn new(machine: &Machine, goal: Goal, turns: Vec<Label>, success: &Success) -> Recording {
        let (program, journal) = (machine.code.program, machine.journal.as_ref());
        let draws = journal.iter().flat_map(|journal| &journal.draws);
        let inputs = draws.filter(|draw| draw.value.bits != 0).filter_map(|draw| {
            let label = journal?.source(machine.code, draw.source).label?;
            let (bits, value) = (draw.bits as u8, { draw.value.bits }.to_string());
            Some(Input { label, offset: draw.offset, bits, value })
        });
        let narration = journal.and_then(|journal| journal.narration.as_ref());
        let mut failures = narration.iter().flat_map(|narration| &narration.failures);
        let failing = failures.find(|it| Goal::Check(it.check) == goal).map(|it| it.thread);
        let failing = failing.or(success.unordered.as_ref().map(Race::thread));
        let (semantics, invocation) = (machine.code.semantics, machine.state.outside.used());
        let is_new = !is_default(&semantics) || invocation.is_some() || success.deadlock.is_some();
        Recording {
            version: if is_new { VERSION } else { 1 + u64::from(!success.interrupts.is_empty()) },
            semantics,
            invocation: invocation.map(Given::new),
            interrupts: success.interrupts.clone(),
            property: goal.property(),
            failure: Spot::of_goal(program, goal),
            turns,
            racers: success.racers.iter().flatten().filter_map(|it| it.0.label.clone()).collect(),
            failing_thread: failing.or(success.deadlock.as_ref().map(|it| it.0.thread)),
            inputs: inputs.collect(),
        }
    }

    pub fn into_json(self) -> serde_json::Value {
        serde_json::to_value(self).expect("a recording has only strings for keys")
    }

    pub fn from_json(json: &serde_json::Value) -> Result<Recording, RecordingError> {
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
            (true, (2, 1 | 2, None) | (2, 0, Some(_))) | (false, (1, 0, Some(_))) => Ok(recording),
            _ => corrupt("its failure does not fit its property"),
        }
    }

    pub fn inputs(&self) -> Result<Inputs<Label>, RecordingError> {
        let mut inputs = Inputs::default();
        inputs.given = self.invocation.as_ref().map(|given| Rc::new(given.invocation()));
        for input in &self.inputs {
            let value = input.value.parse().ok().filter(|_| (1..=128).contains(&input.bits));
            let value = value.ok_or(RecordingError::Corrupt("an input is no number".into()))?;
            inputs.set(input.label.clone(), input.offset, input.bits.into(), value);
        }
        Ok(inputs)
    }
}
