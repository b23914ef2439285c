//! The choice of a memory model, and what is said of a failure that only a weak one has.

use crate::*;
use heddle::{MemoryModel, Status, Verifier};
use serde_json::json;

const CHECK: &str = "check message.c --timeout 2000";

#[test]
fn the_model_follows_the_program_unless_the_user_or_a_task_names_it() {
    let project = Project::new();
    project.write("a.yml", "input_files: message.c\n");
    for (line, model, status) in [
        ("flag.c", "sc", PROVED),
        ("message.c", "rc11", VIOLATED),
        ("message.c --memory-model tso", "tso", PROVED),
        ("a.yml --property assert", "sc", PROVED),
        ("a.yml --property assert --memory-model rc11", "rc11", VIOLATED),
    ] {
        let report = project.run(&format!("check {line} --no-suggestions --format json"), status);
        assert_eq!(report.json()["memory_model"], model, "{line}");
    }
    project.run("check message.c --memory-model sc", PROVED).says("taken as seq_cst");
}

#[test]
fn the_library_chooses_the_model_as_the_command_does() {
    let verifier = Verifier::new().file(checkout("tests/cli/fixtures/message.c"));
    let report = verifier.check().unwrap();
    assert_eq!((report.memory_model(), report.verdict()), (MemoryModel::Rc11, Status::Violated));
    assert_eq!(verifier.memory_model(MemoryModel::Sc).check().unwrap().verdict(), Status::Proved);
}

#[test]
fn a_failure_shows_the_older_store_and_the_ordering_that_mends_it() {
    let project = Project::new();
    let text = project.run(&format!("{CHECK} --save-trace trace.json"), VIOLATED);
    let older = "read data = 0 (older: the initial value)";
    text.says(older).says("help: make the load at message.c:13 acquire\n");
    project.run("replay trace.json", VIOLATED).says(older);
    let replayed = project.run("replay trace.json --format json", VIOLATED).json();
    assert_eq!(replayed["memory_model"], "rc11");

    project.edit("message.c", "ready, memory_order_relaxed", "ready, memory_order_acquire");
    project.run(CHECK, PROVED);
}

#[test]
fn a_race_is_mended_at_the_flag_and_not_at_the_data() {
    let project = Project::new();
    project.edit("message.c", "atomic_int data,", "int data; atomic_int");
    project.edit("message.c", "atomic_store_explicit(&data, 1, memory_order_relaxed)", "data = 1");
    project.edit("message.c", "atomic_load_explicit(&data, memory_order_relaxed)", "data");
    project.edit("message.c", "memory_order_release", "memory_order_relaxed");
    let report = project.run(&format!("{CHECK} --property race --format json"), VIOLATED).json();
    let suggestion = &report["checks"][0]["suggestion"];
    let changes = list(&suggestion["changes"]).iter().map(|it| json!([it["line"], it["ordering"]]));
    assert_eq!(changes.collect::<Value>(), json!([[7, "release"], [13, "acquire"]]));
    assert_eq!(suggestion["minimal"], true);
}

#[test]
fn a_failure_under_every_model_gets_no_suggestion() {
    let project = Project::new();
    project.edit("message.c", "== 1", "== 2");
    let report = project.run(&format!("{CHECK} --format json"), VIOLATED).json();
    assert!(["holds_under_sc", "suggestion"].iter().all(|it| report["checks"][0][it].is_null()));
}

#[test]
fn compare_shows_where_the_models_differ() {
    let line = "compare message.c --memory-model sc,tso,rc11";
    Project::new().run(line, VIOLATED).says("+  +  x  message.c:14");
}
