//! One finding, with its source lines, reasons and trace.

use super::{Detail, lanes};
use crate::report::{Entry, Location, Remark, Schedule, Scope, Status, counted, name, printable};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use std::io::{self, Write};
use std::ops::Range;

/// A brief report shows this many of a finding's accesses, and of its notes.
const SHOWN_PLACES: usize = 6;

/// A place to point at, and what to say there.
struct Mark<'a> {
    at: &'a Location,
    kind: AnnotationKind,
    label: String,
}

/// Of the reasons that were `said` just before, it repeats at most one.
pub fn write_finding(
    out: &mut dyn Write,
    entry: &Entry,
    detail: Detail,
    said: &[String],
) -> io::Result<()> {
    let level = match entry.status {
        Status::Violated => Level::ERROR,
        Status::Unknown => Level::WARNING,
        Status::Proved => Level::NOTE,
    };
    let title = level.with_name(entry.status.to_string()).primary_title(entry.headline());
    let (marks, left_out) = marks(entry, detail.limit(SHOWN_PLACES));
    let mut group = Group::with_title(title.id(name(entry.property))).elements(snippets(&marks));
    if left_out > 0 {
        group = group.element(
            Level::NOTE.message(format!("{} not shown; pass --full", counted(left_out, "place"))),
        );
    }
    if let Some(obstacle) = &entry.obstacle {
        let mut reasons: Vec<&str> = obstacle.reasons.iter().map(String::as_str).collect();
        let is_new = |reason: &&str| said.iter().all(|old| old != reason);
        if reasons.iter().filter(|reason| !is_new(reason)).count() > 1 {
            reasons.retain(is_new);
            reasons.push(if reasons.is_empty() {
                "the reasons are as above"
            } else {
                "the other reasons are as above"
            });
        }
        let notes = reasons.into_iter().map(|reason| Level::NOTE.message(printable(reason)));
        group = group.elements(notes).element(Level::HELP.message(obstacle.advice));
    }
    match (entry.engine, entry.schedule()) {
        (Some(engine), Some(_)) => {
            let found = format!("the {} engine found this schedule", name(engine));
            group = group.element(Level::NOTE.message(found));
        }
        (None, Some(_)) => {
            group = group.element(Level::NOTE.message("this candidate schedule is not confirmed"));
        }
        (_, None) => {}
    }
    if let Some(omission) = entry.schedule().and_then(Schedule::omission) {
        group = group.element(Level::NOTE.message(omission));
    }
    write_group(out, group)?;
    if let Some(schedule) = entry.schedule() {
        writeln!(out, "{}", lanes::table(schedule, entry.failing_steps(), detail))?;
    }
    Ok(())
}

pub fn write_warning(out: &mut dyn Write, warning: &Remark) -> io::Result<()> {
    let marks: Vec<Mark> = warning.location.iter().map(|at| primary(at, String::new())).collect();
    let title = Level::WARNING.primary_title(printable(&warning.message));
    write_group(out, title.elements(snippets(&marks)))
}

fn write_group(out: &mut dyn Write, group: Group) -> io::Result<()> {
    writeln!(out, "{}\n", Renderer::styled().render(&[group]))
}

fn primary(at: &Location, label: String) -> Mark<'_> {
    Mark { at, kind: AnnotationKind::Primary, label }
}

/// The marks of a finding, and how many were left out.
fn marks(entry: &Entry, limit: usize) -> (Vec<Mark<'_>>, usize) {
    let mut marks = Vec::new();
    if entry.accesses.is_empty() {
        marks.extend(entry.location.iter().map(|at| primary(at, String::new())));
    }
    // Every access of the program is no help to a reader who has not asked for it.
    let wanted = entry.scope != Scope::Program || limit == usize::MAX;
    let accesses = entry.accesses.iter().take(if wanted { limit } else { 0 });
    marks.extend(accesses.map(|access| primary(&access.location, access.describe())));
    let notes = entry.obstacle.as_ref().map_or(&[][..], |obstacle| &obstacle.notes);
    marks.extend(notes.iter().take(limit).filter_map(|note| {
        let label = printable(&note.message).into_owned();
        Some(Mark { at: note.location.as_ref()?, kind: AnnotationKind::Context, label })
    }));
    let left_out = (entry.accesses.len().max(1) + notes.len()).saturating_sub(marks.len());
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
