//! Violation witnesses in GraphML, format 1.0: the trace as a chain of edges, each naming its
//! thread and its line.

use super::subject::{Subject, nondeterministic_function};
use crate::report::{Entry, Schedule, Step, printable};
use heddle_task::trace::Action;
use std::io::{self, Write};

/// The keys that are used, with what they are for and their type.
const KEYS: [(&str, &str, &str); 18] = [
    ("witness-format-version", "graph", "string"),
    ("witness-type", "graph", "string"),
    ("sourcecodelang", "graph", "string"),
    ("producer", "graph", "string"),
    ("specification", "graph", "string"),
    ("programfile", "graph", "string"),
    ("programhash", "graph", "string"),
    ("architecture", "graph", "string"),
    ("creationtime", "graph", "string"),
    ("entry", "node", "boolean"),
    ("violation", "node", "boolean"),
    ("threadId", "edge", "string"),
    ("createThread", "edge", "string"),
    ("enterFunction", "edge", "string"),
    ("startline", "edge", "int"),
    ("assumption", "edge", "string"),
    ("assumption.scope", "edge", "string"),
    ("assumption.resultfunction", "edge", "string"),
];

type Data = Vec<(&'static str, String)>;

pub fn write(out: &mut dyn Write, subject: &Subject, entry: &Entry) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">"#
    )?;
    for (key, domain, ty) in KEYS {
        let default = if ty == "boolean" { "<default>false</default>" } else { "" };
        let attributes = format!(r#"id="{key}" attr.name="{key}" for="{domain}" attr.type="{ty}""#);
        writeln!(out, "  <key {attributes}>{default}</key>")?;
    }
    writeln!(out, r#"  <graph edgedefault="directed">"#)?;
    for datum in header(subject) {
        writeln!(out, "    {}", elements(&[datum]))?;
    }
    let edges = entry.trace.as_deref().map(edges).unwrap_or_default();
    writeln!(out, r#"    <node id="N0">{}</node>"#, elements(&[("entry", "true".into())]))?;
    for (edge, target) in edges.iter().zip(1..) {
        let last = (target == edges.len()).then(|| ("violation", "true".to_owned()));
        writeln!(out, r#"    <node id="N{target}">{}</node>"#, elements(last.as_slice()))?;
        let (source, data) = (target - 1, elements(edge));
        writeln!(out, r#"    <edge source="N{source}" target="N{target}">{data}</edge>"#)?;
    }
    writeln!(out, "  </graph>\n</graphml>")
}

fn header(subject: &Subject) -> Data {
    vec![
        ("witness-format-version", "1.0".into()),
        ("witness-type", "violation_witness".into()),
        ("sourcecodelang", "C".into()),
        ("producer", concat!("Heddle ", env!("CARGO_PKG_VERSION")).into()),
        ("specification", subject.formula.into()),
        ("programfile", subject.file.display().to_string()),
        ("programhash", subject.hash()),
        ("architecture", format!("{}bit", subject.program.pointer_bits)),
        ("creationtime", subject.time.clone()),
    ]
}

fn edges(schedule: &Schedule) -> Vec<Data> {
    let functions = &schedule.original.threads;
    let enter =
        |thread: usize| ("enterFunction", functions.get(thread).cloned().unwrap_or_default());
    let mut edges = vec![vec![("threadId", "0".into()), ("createThread", "0".into()), enter(0)]];
    let mut created = 0;
    let mut previous = None;
    for step in schedule.steps.iter().filter(|step| step.action != Action::End) {
        let place = (step.thread_id, step.location.line);
        let mut data: Data = vec![("threadId", step.thread_id.to_string())];
        if step.location.line > 0 {
            data.push(("startline", step.location.line.to_string()));
        }
        let guards = assumption(step);
        // A validator's edge is a whole statement, where a trace has a step for each access.
        let repeats = previous.replace(place) == Some(place);
        if step.action == Action::Create {
            created += 1;
            data.push(("createThread", created.to_string()));
            edges.extend([data, vec![("threadId", created.to_string()), enter(created)]]);
        } else if !guards.is_empty() || (!repeats && step.location.line > 0) {
            data.extend(guards);
            edges.push(data);
        }
    }
    edges
}

/// What a `__VERIFIER_nondet_*` function returned.
fn assumption(step: &Step) -> Data {
    let Some(function) = nondeterministic_function(step) else { return Vec::new() };
    vec![
        ("assumption", format!("\\result == {};", step.value)),
        ("assumption.scope", step.location.function.to_string()),
        ("assumption.resultfunction", function),
    ]
}

fn elements(data: &[(&str, String)]) -> String {
    let element = |(key, value): &(&str, String)| {
        let text = printable(value).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        format!(r#"<data key="{key}">{text}</data>"#)
    };
    data.iter().map(element).collect()
}
