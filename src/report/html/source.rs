//! The annotated source files of a page.

use crate::limits::html::{CHECKS_PER_LINE, CONTEXT, LINKED_LINES};
use crate::report::invariants::Invariants;
use crate::report::{Entry, File, Location, Scope, Status, printable};
use minijinja::{Value, context};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// Every file that something on the page refers to.
#[derive(Default)]
pub struct Listings {
    ids: BTreeMap<Arc<File>, usize>,
    files: Vec<Listing>,
    /// How many lines the page links to.
    links: usize,
}

struct Listing {
    file: Arc<File>,
    annotations: BTreeMap<u32, Annotation>,
    linked: BTreeSet<u32>,
}

#[derive(Default)]
struct Annotation {
    status: Option<Status>,
    checks: Vec<String>,
    facts: Vec<String>,
}

impl Listings {
    pub fn add_invariants(&mut self, invariants: &Invariants) {
        for line in &invariants.lines {
            let facts = line.facts();
            let known = &mut self.annotation(&line.location).facts;
            // A line can be a part of several functions, each with facts of its own.
            if !known.is_empty() && !facts.is_empty() {
                known.push(format!("in {}:", printable(&line.location.function)));
            }
            known.extend(facts);
        }
    }

    pub fn mark(&mut self, entry: &Entry) {
        let text = format!("{}: {}", entry.status, entry.headline());
        for at in entry.places().filter(|_| entry.scope != Scope::Program) {
            let annotation = self.annotation(at);
            annotation.status = annotation.status.max(Some(entry.status));
            if annotation.checks.len() < CHECKS_PER_LINE && !annotation.checks.contains(&text) {
                annotation.checks.push(text.clone());
            }
        }
    }

    /// The id of the line's element, if the page will have one.
    pub fn anchor(&mut self, at: &Location) -> Option<String> {
        at.file.line(at.line as usize)?;
        let id = self.id(&at.file);
        let linked = &mut self.files[id].linked;
        self.links += usize::from(self.links < LINKED_LINES && linked.insert(at.line));
        linked.contains(&at.line).then(|| format!("f{id}-{}", at.line))
    }

    /// Files are whole as long as they fit in `room` lines. Of the others, only what is linked to.
    pub fn into_value(self, mut room: usize) -> Value {
        let mut listings = Vec::new();
        for (id, Listing { file, mut annotations, linked }) in self.files.into_iter().enumerate() {
            let count = file.line_count();
            let numbers: BTreeSet<u32> = if count <= room {
                room -= count;
                (1..=count as u32).collect()
            } else if linked.is_empty() {
                continue;
            } else {
                linked.iter().flat_map(|at| at.saturating_sub(CONTEXT)..=at + CONTEXT).collect()
            };
            let line = |number: u32| {
                let text = file.line(number as usize)?;
                Some(match annotations.remove(&number) {
                    Some(Annotation { status, checks, facts }) => {
                        context! { number, text, status, checks, facts }
                    }
                    None => context! { number, text },
                })
            };
            let lines: Value = numbers.into_iter().filter_map(line).collect();
            listings.push(context! { id, name => printable(&file.name), lines });
        }
        listings.into()
    }

    pub fn id(&mut self, file: &Arc<File>) -> usize {
        *self.ids.entry(Arc::clone(file)).or_insert_with(|| {
            let (annotations, linked) = Default::default();
            self.files.push(Listing { file: Arc::clone(file), annotations, linked });
            self.files.len() - 1
        })
    }

    fn annotation(&mut self, at: &Location) -> &mut Annotation {
        let id = self.id(&at.file);
        self.files[id].annotations.entry(at.line).or_default()
    }
}
