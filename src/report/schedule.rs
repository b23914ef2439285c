//! A trace with its steps located in the source.

use super::{Location, Locator, counted, name, printable};
use heddle_task::trace::{Action, OlderStore, Trace};
use serde::{Serialize, Serializer};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Serialised as the list of its steps.
#[derive(Debug)]
pub struct Schedule {
    pub steps: Vec<Step>,
    /// The name of each thread.
    pub threads: Vec<Arc<str>>,
    /// How many steps were left out: early ones, or those that the failure does not depend on.
    pub omitted: usize,
    pub original: Arc<Trace>,
}

#[derive(Debug, Serialize)]
pub struct Step {
    /// The thread's start function, numbered if several threads share it.
    pub thread: Arc<str>,
    /// Counts from 0 in order of creation.
    pub thread_id: usize,
    #[serde(flatten)]
    pub location: Location,
    pub action: Action,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub subject: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub value: String,
    /// For a load that read another store than the newest, which.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub older: Option<Box<Older>>,
    /// The locks of a thread that is blocked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<String>,
}

#[derive(Debug, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Older {
    Initial,
    Store {
        thread: Arc<str>,
        thread_id: usize,
        #[serde(flatten)]
        location: Location,
    },
}

impl Schedule {
    pub fn new(locator: &Locator, trace: &Arc<Trace>) -> Schedule {
        let names = thread_names(&trace.threads);
        let steps = trace.steps.iter().map(|step| {
            // A step on a thread gives that thread's number as its value.
            let on_thread = matches!(step.action, Action::Create | Action::Join | Action::End);
            let other = step.value.parse().ok().and_then(|id: usize| names.get(id));
            let (subject, value) = match other.filter(|_| on_thread) {
                Some(name) => (name.to_string(), String::new()),
                None => (step.subject.clone(), step.value.clone()),
            };
            let name = |thread: usize| names.get(thread).cloned().unwrap_or_default();
            let older = step.older.map(|older| match older {
                OlderStore::Initial => Older::Initial,
                OlderStore::Made { thread, site } => Older::Store {
                    thread: name(thread),
                    thread_id: thread,
                    location: locator.locate(site),
                },
            });
            Step {
                thread: name(step.thread),
                thread_id: step.thread,
                location: locator.locate(step.site),
                action: step.action,
                subject,
                value,
                older: older.map(Box::new),
                holds: Vec::new(),
            }
        });
        let steps = steps.collect();
        Schedule { steps, threads: names, omitted: trace.omitted, original: Arc::clone(trace) }
    }

    pub fn keep_last(&mut self, count: usize) {
        self.omitted += self.steps.drain(..self.steps.len().saturating_sub(count)).count();
    }

    /// What was not kept of a long run, or of one among very many.
    pub fn omission(&self) -> Option<String> {
        let omitted = self.omitted;
        (omitted > 0).then(|| format!("{} left out", counted(omitted, "step")))
    }

    /// At most `limit` steps with their indices. The last `failing` ones are the failure. Chosen
    /// first are the last surprises, the creation and the last steps of each failing thread, the
    /// last uses of the memory at fault, and the first inputs. The others are from the end, the
    /// failing threads' first.
    pub fn shortened(&self, limit: usize, failing: usize) -> Vec<(usize, &Step)> {
        let failure = &self.steps[self.steps.len().saturating_sub(failing)..];
        let share = limit / 6;
        let those = |wanted: &dyn Fn(&Step) -> bool| -> Vec<usize> {
            (0..self.steps.len()).filter(|&index| wanted(&self.steps[index])).collect()
        };
        let last = |indices: Vec<usize>| indices.into_iter().rev().take(share);
        let mut wishes: Vec<usize> = (0..self.steps.len()).rev().take(failing).collect();
        wishes.extend(last(those(&Step::is_surprise)));
        for fails in failure.iter().take(limit) {
            wishes.extend(those(&|it| it.action == Action::Create && it.subject == *fails.thread));
            wishes.extend(last(those(&|step| step.thread_id == fails.thread_id)));
        }
        // A failing check has no subject. It is about what was read just before.
        let subject = self.steps.iter().map(|step| &step.subject).rfind(|it| !it.is_empty());
        wishes.extend(last(those(&|step| Some(&step.subject) == subject)));
        wishes.extend(those(&|step| step.action == Action::Input).into_iter().take(share));
        if failing > 1 {
            let races = |step: &Step| failure.iter().any(|it| it.thread_id == step.thread_id);
            wishes.extend(those(&races).into_iter().rev());
        }
        let mut chosen = BTreeSet::new();
        let wishes = wishes.into_iter().chain((0..self.steps.len()).rev());
        let mut indices: Vec<_> =
            wishes.filter(|&index| chosen.insert(index)).take(limit).collect();
        indices.sort_unstable();
        indices.into_iter().map(|index| (index, &self.steps[index])).collect()
    }
}

/// The threads that take a step, by number.
pub fn lanes<'a>(steps: impl IntoIterator<Item = &'a Step>) -> BTreeMap<usize, &'a str> {
    steps.into_iter().map(|step| (step.thread_id, &*step.thread)).collect()
}

impl Step {
    /// Whether it is a read of an older store or a spurious wake-up, which readers overlook.
    pub fn is_surprise(&self) -> bool {
        self.older.is_some() || (self.action == Action::Wake && self.value == "spuriously")
    }

    /// Such as `write flag = 1`. Safe to show.
    pub fn describe(&self) -> String {
        let (mut text, joint) = match self.action {
            Action::Fail => ("FAIL".to_owned(), " = "),
            Action::Blocked => ("BLOCKED on".to_owned(), " "),
            Action::Wait | Action::Wake | Action::Notify | Action::Fence => {
                (name(self.action), ", ")
            }
            _ => (name(self.action), " = "),
        };
        let holds = self.holds.join(", ");
        for (separator, part) in
            [(" ", &self.subject), (joint, &self.value), (", holding ", &holds)]
        {
            if !part.is_empty() {
                text += separator;
                text += &printable(part);
            }
        }
        match self.older.as_deref() {
            None => text,
            Some(Older::Initial) => text + " (older: the initial value)",
            Some(Older::Store { thread, location, .. }) => {
                format!("{text} (older: from {} at {})", printable(thread), location.brief())
            }
        }
    }
}

fn thread_names(functions: &[String]) -> Vec<Arc<str>> {
    let mut totals: BTreeMap<&str, usize> = BTreeMap::new();
    for function in functions {
        *totals.entry(function).or_default() += 1;
    }
    let name = |(id, function): (usize, &String)| match totals[function.as_str()] {
        1 => Arc::from(function.as_str()),
        _ => Arc::from(format!("{function}#{id}")),
    };
    functions.iter().enumerate().map(name).collect()
}

impl Serialize for Schedule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.steps.serialize(serializer)
    }
}
