//! Names for the moments of a run that outlive changes to the front end.

use super::event::{Event, Order, Touch};
use heddle_ir::{Goal, Program, Site, VariableId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A signal handler runs after an event of a thread, or else before its first.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Interrupt {
    pub thread: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<Label>,
    pub handler: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Spot {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub function: String,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub line: u32,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Moment {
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
    Wait,
    Wake,
    Notify,
    Usage,
    Tear,
    Older,
    Layout,
    Value,
    Allocation,
    Variable,
    Global,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Label {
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

fn is_zero(number: &u32) -> bool {
    *number == 0
}

impl Spot {
    pub fn of(program: &Program, site: Site) -> Spot {
        let info = &program.sites[site];
        let function = &program.functions[info.function];
        // The names of the front end's own functions may change.
        let function = if function.synthetic { String::new() } else { function.name.clone() };
        Spot { function, line: info.place.line, column: info.place.column }
    }

    /// The check, or the two accesses of a race.
    pub fn of_goal(program: &Program, goal: Goal) -> Vec<Spot> {
        match goal {
            Goal::Check(check) => vec![Spot::of(program, check.site)],
            Goal::Race(a, b) => vec![Spot::of(program, a), Spot::of(program, b)],
        }
    }
}

impl Label {
    fn new(thread: usize, kind: Moment, spot: Spot, name: Option<String>) -> Label {
        Label { thread, kind, spot, name, argument: None, count: 0 }
    }

    pub fn of_layout() -> Label {
        Label::new(0, Moment::Layout, Spot::default(), None)
    }

    pub fn of_global(name: &str) -> Label {
        Label::new(0, Moment::Global, Spot::default(), Some(name.into()))
    }
}

/// Counts how often each moment has come.
#[derive(Default)]
pub(crate) struct Labels {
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
            (Order::Enlist(_), _) => Moment::Wait,
            (Order::Sleep { .. }, _) => Moment::Wake,
            (Order::Notify(_), _) => Moment::Notify,
            (Order::Usage, _) => Moment::Usage,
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
