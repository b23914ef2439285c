//! SARIF 2.1.0, for code scanning services and editors. Proved checks are no results.

use super::schedule::lanes;
use super::wording::failure;
use super::{Entry, Location, Remark, Report, Schedule, Scope, Status, fingerprint, name};
use serde::Serialize;
use serde_json::{Value, json};
use std::io::{self, Write};

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// Services refuse results with many more steps or related locations than this.
const MOST_PLACES: usize = 1000;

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
    results: Vec<Finding<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Finding<'a> {
    rule_id: String,
    level: &'static str,
    message: Message,
    locations: Vec<Place<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    related_locations: Vec<Place<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code_flows: Option<[Value; 1]>,
    partial_fingerprints: Fingerprints,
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
    let checks = report.checks.iter().zip(fingerprint::all(report));
    let results = checks.filter(|(entry, _)| entry.status != Status::Proved).map(finding).collect();
    let runs = [Run { about: about(report), results }];
    let mut json = serde_json::to_vec(&Log { schema: SCHEMA, version: "2.1.0", runs })?;
    json.push(b'\n');
    out.write_all(&json)
}

fn about(report: &Report) -> Value {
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
            "toolExecutionNotifications": report.warnings.iter().map(notification).collect::<Value>(),
        }],
        "originalUriBaseIds": {"SRCROOT": {"uri": root}},
        "columnKind": "unicodeCodePoints",
        "properties": {
            "verdict": report.verdict,
            "proved": report.count(Status::Proved),
            "assumptions": report.assumptions,
            "statistics": report.statistics.iter().cloned().collect::<Value>(),
        },
    })
}

fn finding((entry, fingerprint): (&Entry, String)) -> Finding<'_> {
    let mut text = entry.headline();
    let accesses = entry.accesses.iter().filter(|_| entry.scope != Scope::Program);
    let mut related: Vec<Place> =
        accesses.map(|access| place(&access.location, Some(&access.describe()))).collect();
    if let Some(obstacle) = &entry.obstacle {
        text += &format!(": {}. To go further, {}", obstacle.reasons.join("; "), obstacle.advice);
        let notes = obstacle.notes.iter();
        related
            .extend(notes.filter_map(|it| Some(place(it.location.as_ref()?, Some(&it.message)))));
    }
    related.truncate(MOST_PLACES);
    for (id, place) in related.iter_mut().enumerate() {
        place.id = Some(id);
    }
    Finding {
        rule_id: name(entry.property),
        level: if entry.status == Status::Violated { "error" } else { "warning" },
        message: message(&(text + ".")),
        locations: entry.location.iter().map(|at| place(at, None)).collect(),
        related_locations: related,
        code_flows: entry.schedule().filter(|it| !it.steps.is_empty()).map(|it| [code_flow(it)]),
        partial_fingerprints: Fingerprints { version_1: fingerprint },
        baseline_state: entry.in_baseline.map(|known| if known { "unchanged" } else { "new" }),
    }
}

fn code_flow(schedule: &Schedule) -> Value {
    let steps = schedule.shortened(MOST_PLACES);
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
