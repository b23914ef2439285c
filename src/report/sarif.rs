//! SARIF 2.1.0, for code scanning services and editors. Each finding is one result.

use super::schedule::lanes;
use super::wording::failure;
use super::{
    Finding, Location, Remark, Report, Schedule, Scope, Status, clip, counted, fingerprint, name,
};
use crate::limits::sarif::{CHARACTERS, NOTIFICATIONS, PLACES, RELATED, RESULTS, STEPS};
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, Write};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

// What can come by the hundred thousand has types of its own, which is faster than `json!`.

#[derive(Serialize)]
struct Log<'a> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [Run<'a>; 1],
}

#[derive(Serialize)]
struct Run<'a> {
    #[serde(flatten)]
    about: Value,
    results: Vec<Outcome<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Outcome<'a> {
    rule_id: String,
    level: &'static str,
    message: Message,
    locations: Vec<Place<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    related_locations: Vec<Place<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code_flows: Option<[Value; 1]>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    stacks: Vec<Value>,
    partial_fingerprints: Fingerprints,
    #[serde(skip_serializing_if = "Option::is_none")]
    suppressions: Option<[Value; 1]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    baseline_state: Option<&'static str>,
}

#[derive(Serialize)]
struct Fingerprints {
    #[serde(rename = "heddle/v1")]
    version_1: String,
}

#[derive(Serialize)]
struct Message {
    text: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Place<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<usize>,
    physical_location: Physical,
    #[serde(skip_serializing_if = "Option::is_none")]
    logical_locations: Option<[Logical<'a>; 1]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<Message>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Physical {
    artifact_location: Artifact,
    #[serde(skip_serializing_if = "Option::is_none")]
    region: Option<Region>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Artifact {
    uri: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    uri_base_id: Option<&'static str>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Region {
    start_line: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    start_column: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end_column: Option<usize>,
}

#[derive(Serialize)]
struct Logical<'a> {
    name: &'a str,
    kind: &'static str,
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let (findings, mut fingerprints) = (report.findings(), fingerprint::all(report));
    let (mut results, mut places, mut bare) = (Vec::new(), 0, 0);
    for finding in findings.iter().take(RESULTS) {
        let mut result = outcome(finding, std::mem::take(&mut fingerprints[finding.position]));
        if places < PLACES {
            places += add_details(&mut result, finding);
        } else {
            bare += 1;
        }
        result.related_locations.iter_mut().enumerate().for_each(|(id, place)| place.id = Some(id));
        results.push(result);
    }
    let omissions = [
        (findings.len() - results.len(), "finding", "had to be left out, the least urgent"),
        (bare, "result", "had to go without a trace and notes"),
        (report.warnings.len().saturating_sub(NOTIFICATIONS), "warning", "had to be left out"),
    ];
    let omissions = omissions.into_iter().filter(|it| it.0 > 0).map(|(count, noun, fate)| {
        let message =
            format!("For size, {} {fate}. The JSON report has all.", counted(count, noun));
        Remark { location: None, message }
    });
    let proof = report.lock_order().map(|it| Remark { location: None, message: it.to_owned() });
    let runs = [Run { about: about(report, &Vec::from_iter(omissions.chain(proof))), results }];
    serde_json::to_writer(&mut *out, &Log { schema: SCHEMA, version: "2.1.0", runs })?;
    writeln!(out)
}

/// `remarks` are on the whole run, such as what was left out.
fn about(report: &Report, remarks: &[Remark]) -> Value {
    let rule = |&property| {
        let failure = failure(property);
        json!({
            "id": name(property),
            "shortDescription": {"text": failure[..1].to_uppercase() + &failure[1..]},
            "fullDescription": {"text": format!("No input or schedule may lead to this {failure}.")},
            "help": {"text": "An error comes with a schedule that Heddle has replayed. A warning \
                              is a check that Heddle could neither prove nor refute."},
        })
    };
    let notification = |warning: &Remark| {
        let places: Vec<Place> = warning.location.iter().map(|at| place(at, None)).collect();
        json!({"level": "warning", "message": message(&warning.message), "locations": places})
    };
    let warnings = remarks.iter().chain(report.warnings.iter().take(NOTIFICATIONS));
    let here = std::env::current_dir().unwrap_or_default();
    let root = format!("file://{}/", encode(here.to_string_lossy().trim_end_matches('/')));
    json!({
        "tool": {"driver": {
            "name": "Heddle",
            "semanticVersion": env!("CARGO_PKG_VERSION"),
            "rules": report.properties.iter().map(rule).collect::<Value>(),
        }},
        "invocations": [{
            "executionSuccessful": true,
            "toolExecutionNotifications": warnings.map(notification).collect::<Value>(),
        }],
        "originalUriBaseIds": {"SRCROOT": {"uri": root}},
        "columnKind": "unicodeCodePoints",
        "properties": {
            "verdict": report.verdict,
            "memoryModel": report.memory_model,
            "proved": report.count(Status::Proved),
            "assumptions": report.assumptions,
            "causes": report.causes().iter().take(NOTIFICATIONS).collect::<Vec<_>>(),
            "statistics": report.statistics.iter().cloned().collect::<Value>(),
        },
    })
}

/// The result, with at most two accesses.
fn outcome<'a>(finding: &Finding<'a>, fingerprint: String) -> Outcome<'a> {
    let entry = finding.lead;
    let mut sentences = vec![entry.headline()];
    if let Some(cause) = entry.causes.first() {
        sentences.push(format!("It rests on {}. To go further, {}", cause.what, cause.advice));
    }
    let remarks = entry.guard.iter().map(|guard| guard.describe()).chain(finding.extent());
    let remarks = remarks.chain(entry.weakness().map(String::from));
    sentences.extend(remarks.map(|remark| format!("Note: {remark}")));
    let mend = entry.advice.iter().filter(|_| entry.suggestion.is_some());
    sentences.extend(mend.map(|advice| format!("To mend it, {advice}")));
    let culprits = entry.blocked.iter().filter(|waiter| waiter.at_fault).take(RELATED);
    sentences.extend(culprits.map(|it| format!("Thread {} {}", it.thread, it.state())));
    let accesses =
        if entry.scope == Scope::Program { Vec::new() } else { entry.accesses_by_blame() };
    let at = accesses.first().map(|access| &access.location).or(entry.location.as_ref());
    let suppression = |reason| [json!({"kind": "inSource", "justification": reason})];
    Outcome {
        rule_id: name(entry.property),
        level: if entry.status == Status::Violated { "error" } else { "warning" },
        message: message(&(sentences.join(". ") + ".")),
        locations: at.iter().map(|at| place(at, None)).collect(),
        related_locations: accesses
            .iter()
            .take(2)
            .map(|it| place(&it.location, Some(&it.describe())))
            .collect(),
        code_flows: None,
        stacks: Vec::new(),
        partial_fingerprints: Fingerprints { version_1: fingerprint },
        suppressions: entry.accepted.as_deref().map(suppression),
        baseline_state: entry.in_baseline.map(|known| if known { "unchanged" } else { "new" }),
    }
}

/// Adds the reasons, the other places, the stacks and the trace. Gives how many places that makes.
fn add_details<'a>(result: &mut Outcome<'a>, finding: &Finding<'a>) -> usize {
    let entry = finding.lead;
    let mut more = Vec::from_iter(entry.roles().into_iter().map(|role| (role.at, role.label)));
    let changes = entry.suggestion.iter().flat_map(|suggestion| &suggestion.changes);
    more.extend(changes.map(|it| (&it.location, format!("make this {}", it.ordering))));
    more.extend(entry.freed.iter().map(|event| (&event.location, "freed here".into())));
    more.extend(entry.allocated.iter().map(|event| (&event.location, "allocated here".into())));
    more.extend(entry.guard.iter().map(|guard| (&guard.location, guard.describe())));
    if let Some(obstacle) = &entry.obstacle {
        result.message.text += &message(&format!(" Why: {}.", obstacle.reasons.join("; "))).text;
        let notes = obstacle.notes.iter();
        more.extend(notes.filter_map(|it| Some((it.location.as_ref()?, it.message.clone()))));
    }
    if entry.scope == Scope::Crowd {
        let accesses = entry.accesses_by_blame().into_iter().skip(2).take(RELATED);
        more.extend(accesses.map(|access| (&access.location, access.describe())));
    }
    let others = finding.other_lines().into_iter().take(RELATED);
    let another = if entry.deadlock.is_some() { "call, with a check" } else { "access, in a race" };
    more.extend(others.map(|(at, status)| (at, format!("another {another} that is {status}"))));
    let related = more.iter().take(RELATED).map(|(at, label)| place(at, Some(label)));
    result.related_locations.extend(related);

    let mut count = 1 + result.related_locations.len();
    let paragraphs = entry.paragraphs();
    for paragraph in paragraphs.iter().filter(|it| !it.frames.is_empty()).take(RELATED) {
        let frames = paragraph.frames.iter().take(RELATED);
        count += frames.len();
        let frames: Value = frames.map(|at| json!({"location": place(at, None)})).collect();
        result.stacks.push(json!({"message": message(&paragraph.title), "frames": frames}));
    }
    if let Some(schedule) = entry.schedule().filter(|schedule| !schedule.steps.is_empty()) {
        count += schedule.steps.len().min(STEPS);
        result.code_flows = Some([code_flow(schedule, entry.failing_steps())]);
    }
    count
}

fn code_flow(schedule: &Schedule, failing: usize) -> Value {
    let steps = schedule.shortened(STEPS, failing);
    let thread_flow = |(id, name): (usize, &str)| {
        let own = steps.iter().filter(|(_, step)| step.thread_id == id);
        let locations = own.map(|(index, step)| {
            let location = place(&step.location, Some(&step.describe()));
            json!({"executionOrder": index + 1, "location": location})
        });
        json!({"id": name, "locations": locations.collect::<Value>()})
    };
    let threads = lanes(steps.iter().map(|&(_, step)| step));
    json!({"threadFlows": threads.into_iter().map(thread_flow).collect::<Value>()})
}

fn place<'a>(at: &'a Location, label: Option<&str>) -> Place<'a> {
    let path = at.file.portable_path();
    let artifact_location = match path.starts_with('/') {
        true => Artifact { uri: format!("file://{}", encode(path)), uri_base_id: None },
        false => Artifact { uri: encode(path), uri_base_id: Some("SRCROOT") },
    };
    let columns = at.excerpt().map(|(line, span)| {
        [span.start, span.end].map(|offset| line[..offset].chars().count() + 1)
    });
    let region = (at.line > 0).then(|| Region {
        start_line: at.line,
        start_column: columns.map(|[start, _]| start),
        end_column: columns.map(|[_, end]| end),
    });
    let function = Logical { name: &at.function, kind: "function" };
    Place {
        id: None,
        physical_location: Physical { artifact_location, region },
        logical_locations: (!at.function.is_empty()).then_some([function]),
        message: label.map(message),
    }
}

/// Keeps braces from being read as placeholders, and `[text](target)` as a link.
fn message(text: &str) -> Message {
    let text = &*clip(text, CHARACTERS);
    let plain = !text.contains(['{', '}']) && !text.contains("](");
    let escaped = || {
        let text = text.replace('{', "{{").replace('}', "}}");
        text.replace('[', "\\[").replace(']', "\\]")
    };
    Message { text: if plain { text.to_owned() } else { escaped() } }
}

/// Percent-encodes a path.
fn encode(path: &str) -> String {
    let mut uri = String::with_capacity(path.len());
    for byte in path.bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri += &format!("%{byte:02X}");
        }
    }
    uri
}
