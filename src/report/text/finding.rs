//! One finding, with its source lines, reasons and trace.

use super::{Detail, lanes};
use crate::limits::text::{
    DEADLOCK_PLACES, FEWEST_STEPS, FRAMES, MOST_STEPS, PLACES, STACKS, STEPS,
};
use crate::report::context::Paragraph;
use crate::report::{Entry, Location, Remark, Scope, Status, counted, name, printable};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

/// A place to point at, and what to say there.
struct Mark<'a> {
    at: &'a Location,
    kind: AnnotationKind,
    label: String,
}

/// Writes findings one after another. A brief report says each reason and each note once.
pub struct Narrator<'a> {
    detail: Detail,
    /// How many of a trace to show.
    steps: usize,
    said: FxHashSet<&'a str>,
    noted: BTreeSet<(&'a Location, &'a str)>,
}

impl<'a> Narrator<'a> {
    /// The traces of so many findings share a brief report.
    pub fn new(detail: Detail, traces: usize) -> Self {
        let steps = (STEPS / traces.max(1)).clamp(FEWEST_STEPS, MOST_STEPS);
        Narrator { detail, steps, said: FxHashSet::default(), noted: BTreeSet::new() }
    }

    /// `extent` says what else belongs to the finding.
    pub fn write(
        &mut self,
        out: &mut dyn Write,
        entry: &'a Entry,
        extent: Option<String>,
    ) -> io::Result<()> {
        let detail = self.detail;
        let level = match entry.status {
            Status::Violated => Level::ERROR,
            Status::Unknown => Level::WARNING,
            Status::Proved => Level::NOTE,
        };
        let title = level.with_name(entry.status.to_string());
        let title = title.primary_title(detail.clip(&entry.headline()).into_owned());
        let (marks, left_out) = marks(entry, self.notes(entry), detail);
        let mut notes = Vec::new();
        if left_out > 0 {
            notes.push(format!("{} not shown; pass --full", counted(left_out, "place")));
        }
        let paragraphs = entry.paragraphs();
        notes.extend(paragraphs.iter().take(detail.limit(STACKS)).map(|it| stack(it, detail)));
        if let hidden @ 1.. = paragraphs.len().saturating_sub(detail.limit(STACKS)) {
            notes.push(format!("{} not shown; pass --full", counted(hidden, "more thread")));
        }
        notes.extend(entry.weakness().map(String::from));
        notes.extend(entry.guard.as_ref().map(|guard| guard.describe()));
        notes.extend(extent);
        notes.extend(entry.accepted.iter().map(|why| format!("accepted: {}", detail.clip(why))));
        notes.extend(self.reasons(entry));
        if let Some(schedule) = entry.schedule() {
            notes.push(match entry.engine {
                Some(engine) => format!("the {} engine found this schedule", name(engine)),
                None => "this candidate schedule is not confirmed".to_owned(),
            });
            notes.extend(schedule.omission());
        }
        let group = Group::with_title(title.id(name(entry.property))).elements(snippets(&marks));
        let group = group.elements(notes.into_iter().map(|note| Level::NOTE.message(note)));
        let advice = entry.advice.iter().map(|advice| Level::HELP.message(detail.clip(advice)));
        write_group(out, group.elements(advice))?;
        if let Some(schedule) = entry.schedule() {
            let table = lanes::table(schedule, entry.failing_steps(), self.steps, detail);
            writeln!(out, "{table}")?;
        }
        Ok(())
    }

    fn notes(&mut self, entry: &'a Entry) -> Vec<(&'a Location, &'a str)> {
        let notes = entry.obstacle.iter().flat_map(|obstacle| &obstacle.notes);
        let notes = notes.filter_map(|note| Some((note.location.as_ref()?, &*note.message)));
        notes.filter(|&note| self.detail == Detail::Full || self.noted.insert(note)).collect()
    }

    fn reasons(&mut self, entry: &'a Entry) -> Vec<String> {
        let all = entry.obstacle.as_ref().map_or(&[][..], |obstacle| &obstacle.reasons);
        let is_new = |reason: &&'a String| self.detail == Detail::Full || self.said.insert(reason);
        let mut new: Vec<&str> = all.iter().filter(is_new).map(String::as_str).collect();
        match all.len() - new.len() {
            0 => {}
            1 => new = all.iter().map(String::as_str).collect(),
            _ if new.is_empty() => new.push("the reasons are as above"),
            _ => new.push("the other reasons are as above"),
        }
        new.into_iter().map(|reason| self.detail.clip(reason).into_owned()).collect()
    }
}

fn stack(paragraph: &Paragraph, detail: Detail) -> String {
    let mut text = detail.clip(&paragraph.title).into_owned();
    for (depth, at) in paragraph.frames.iter().enumerate().take(detail.limit(FRAMES)) {
        text += &format!("\n  #{depth} {} {at}", printable(&at.function));
    }
    match paragraph.frames.len().saturating_sub(detail.limit(FRAMES)) {
        0 => text,
        more => format!("{text}\n  and {more} more"),
    }
}

pub fn write_warning(out: &mut dyn Write, warning: &Remark, detail: Detail) -> io::Result<()> {
    let marks: Vec<Mark> = warning.location.iter().map(|at| primary(at, String::new())).collect();
    let title = Level::WARNING.primary_title(detail.clip(&warning.message));
    write_group(out, title.elements(snippets(&marks)))
}

fn write_group(out: &mut dyn Write, group: Group) -> io::Result<()> {
    writeln!(out, "{}\n", Renderer::styled().render(&[group]))
}

fn primary(at: &Location, label: String) -> Mark<'_> {
    Mark { at, kind: AnnotationKind::Primary, label }
}

/// The marks of a finding, and how many were left out.
fn marks<'a>(
    entry: &'a Entry,
    notes: Vec<(&'a Location, &str)>,
    detail: Detail,
) -> (Vec<Mark<'a>>, usize) {
    let limit = detail.limit(PLACES);
    let roles = entry.roles();
    let places = entry.accesses.len().max(roles.len()).max(1);
    let roles = roles.into_iter().take(detail.limit(DEADLOCK_PLACES)).map(|role| {
        let kind = if role.waits { AnnotationKind::Primary } else { AnnotationKind::Context };
        Mark { at: role.at, kind, label: role.label }
    });
    let mut marks: Vec<Mark> = roles.collect();
    if entry.accesses.is_empty() && marks.is_empty() {
        marks.extend(entry.location.iter().map(|at| primary(at, String::new())));
    }
    // Every access of the program is no help to a reader who has not asked for it.
    let wanted = entry.scope != Scope::Program || detail == Detail::Full;
    let accesses = entry.accesses_by_blame().into_iter().take(if wanted { limit } else { 0 });
    marks.extend(accesses.map(|access| primary(&access.location, access.describe())));
    marks.extend(notes.iter().take(limit).map(|&(at, message)| Mark {
        at,
        kind: AnnotationKind::Context,
        label: detail.clip(message).into_owned(),
    }));
    let left_out = (places + notes.len()).saturating_sub(marks.len());
    if let [first, second, ..] = &mut marks[..]
        && entry.scope == Scope::Single
        && entry.accesses.len() == 2
        && (first.at, &first.label) == (second.at, &second.label)
    {
        first.label += ", in two threads";
        marks.remove(1);
    }
    let freed = entry.freed.iter().map(|event| &event.location);
    marks.extend(freed.map(|at| Mark {
        at,
        kind: AnnotationKind::Context,
        label: "freed here".into(),
    }));
    (marks, left_out)
}

/// One snippet for each file, and a plain line for each place whose source cannot be read.
fn snippets<'a>(marks: &'a [Mark]) -> Vec<Element<'a>> {
    let mut files: Vec<Vec<(&Mark, _)>> = Vec::new();
    let mut unreadable: Vec<Element> = Vec::new();
    for mark in marks {
        let Some((_, span)) = mark.at.excerpt() else {
            unreadable.push(match &*mark.label {
                "" => Origin::path(mark.at.to_string()).into(),
                label => Level::NOTE.message(format!("{}: {label}", mark.at)).into(),
            });
            continue;
        };
        match files.iter_mut().find(|file| file[0].0.at.file == mark.at.file) {
            Some(file) => file.push((mark, span)),
            None => files.push(vec![(mark, span)]),
        }
    }
    files.into_iter().map(snippet).chain(unreadable).collect()
}

fn snippet<'a>(marks: Vec<(&'a Mark, Range<usize>)>) -> Element<'a> {
    let lines = || marks.iter().map(|(mark, _)| mark.at.line as usize);
    let (first, last) = (lines().min().unwrap_or(1), lines().max().unwrap_or(1));
    let file = &marks[0].0.at.file;
    let mut source = String::new();
    let mut annotations = Vec::new();
    // The renderer folds away all but the lines next to a mark, so the others are left empty.
    for line in first..=last {
        let start = source.len();
        if lines().any(|marked| marked.abs_diff(line) <= 2) {
            source += &file.line(line).unwrap_or_default();
        }
        for (mark, span) in marks.iter().filter(|(mark, _)| mark.at.line as usize == line) {
            let label = (!mark.label.is_empty()).then_some(&mark.label);
            annotations.push(mark.kind.span(start + span.start..start + span.end).label(label));
        }
        source.push('\n');
    }
    let snippet = Snippet::source(source).line_start(first).path(printable(&file.name));
    snippet.annotations(annotations).into()
}
