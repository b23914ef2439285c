//! The annotated source files of a page.

use crate::report::invariants::Invariants;
use crate::report::{Entry, File, Location, Scope, Status, printable};
use minijinja::{Value, context};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A line's tooltip names at most this many checks.
const CHECKS_PER_LINE: usize = 8;

/// Every file that something on the page refers to.
#[derive(Default)]
pub struct Listings {
    ids: BTreeMap<Arc<File>, usize>,
    files: Vec<(Arc<File>, BTreeMap<u32, Annotation>)>,
}

#[derive(Default)]
struct Annotation {
    status: Option<Status>,
    checks: Vec<String>,
    facts: Vec<String>,
}

impl Listings {
    pub fn new(invariants: Option<&Invariants>) -> Listings {
        let mut listings = Listings::default();
        for line in invariants.iter().flat_map(|invariants| &invariants.lines) {
            let facts = line.facts();
            let known = &mut listings.annotation(&line.location).facts;
            // A line can be a part of several functions, each with facts of its own.
            if !known.is_empty() && !facts.is_empty() {
                known.push(format!("in {}:", printable(&line.location.function)));
            }
            known.extend(facts);
        }
        listings
    }

    pub fn mark(&mut self, entry: &Entry) {
        for at in entry.places().filter(|_| entry.scope != Scope::Program) {
            let annotation = self.annotation(at);
            annotation.status = annotation.status.max(Some(entry.status));
            if annotation.checks.len() < CHECKS_PER_LINE {
                let text = format!("{}: {}", entry.status, entry.headline());
                if !annotation.checks.contains(&text) {
                    annotation.checks.push(text);
                }
            }
        }
    }

    /// The id of the line's element, if the page will have one.
    pub fn anchor(&mut self, at: &Location) -> Option<String> {
        at.file.line(at.line as usize)?;
        Some(format!("f{}-{}", self.id(&at.file), at.line))
    }

    pub fn into_value(self) -> Value {
        let listing = |(id, (file, mut annotations)): (usize, (Arc<File>, BTreeMap<u32, _>))| {
            let lines =
                file.lines().zip(1..).map(|(text, number)| match annotations.remove(&number) {
                    Some(Annotation { status, checks, facts }) => {
                        context! { text, status, checks, facts }
                    }
                    None => context! { text },
                });
            context! { id, name => printable(&file.name), lines => lines.collect::<Value>() }
        };
        self.files.into_iter().enumerate().map(listing).collect()
    }

    fn annotation(&mut self, at: &Location) -> &mut Annotation {
        let id = self.id(&at.file);
        self.files[id].1.entry(at.line).or_default()
    }

    fn id(&mut self, file: &Arc<File>) -> usize {
        *self.ids.entry(Arc::clone(file)).or_insert_with(|| {
            self.files.push((Arc::clone(file), BTreeMap::new()));
            self.files.len() - 1
        })
    }
}
