//! Saved traces.

use crate::*;

#[test]
fn a_saved_trace_replays_the_same_steps() {
    let project = Project::new();
    project.edit("counter.c", "== 2", "== TOTAL");
    let line =
        "check counter.c --property assert,race --format json --save-trace t.json -- -DTOTAL=2";
    let found = project.run(line, VIOLATED).json();
    let replayed = project.run("replay t.json --format json", VIOLATED).json();
    assert_eq!(replayed["checks"], found["checks"]);
}

#[test]
fn version_1_is_still_replayed() {
    Project::new().run("replay trace-v1.json", VIOLATED).matches_snapshot("replay.txt");
}

#[test]
fn version_1_has_its_signal_handlers_as_threads() {
    let project = Project::new();
    project.run("replay trace-v1-handler.json", VIOLATED).says("ran as a thread of its own");
}

#[test]
fn version_2_is_still_replayed() {
    Project::new().run("replay trace-v2.json", VIOLATED).says("2 violated");
}

#[test]
fn a_trace_loads_the_program_as_its_check_did() {
    let project = Project::new();
    project.write("models.toml", "");
    let options = "--property assert,bounds --models models.toml --exclude tests";
    project.run(&format!("check counter.c {options} --save-trace t.json"), VIOLATED);
    let saved: Value = serde_json::from_str(&project.read("t.json")).unwrap();
    let fields = ["properties", "models", "exclude"].map(|field| &saved["program"][field]);
    let expected = serde_json::json!([["assert", "bounds"], "models.toml", ["tests"]]);
    assert_eq!(serde_json::json!(fields), expected);
    project.run("replay t.json", VIOLATED);
}

#[test]
fn a_trace_does_not_condemn_a_mended_program() {
    let project = Project::new();
    project.write("mended.c", project.read("counter.c").replace("int count", "_Atomic int count"));
    project.run("replay trace-v1.json mended.c", BAD_INPUT).complains("does not match");
}

#[test]
fn a_trace_cannot_make_clang_load_a_plug_in() {
    let project = Project::new();
    project.edit("trace-v1.json", "\"clang_args\": []", "\"clang_args\": [\"-fplugin=a.so\"]");
    project.run("replay trace-v1.json", BAD_INPUT).complains("if you trust them");
}

#[test]
fn a_bad_trace_is_refused() {
    let project = Project::new();
    project.run("check flag.c --save-trace none.json", PROVED);
    project.edit("trace-v1.json", "\"version\": 1", "\"version\": 99");
    for (file, cause) in [
        ("none.json", "holds no trace"),
        ("counter.c", "cannot read the trace"),
        ("baseline-v1.json", "not a trace"),
        ("trace-v1.json", "upgrade Heddle"),
    ] {
        project.run(&format!("replay {file}"), BAD_INPUT).complains(cause);
    }
}

#[test]
fn a_saved_trace_keeps_the_text_that_came_in() {
    let project = Project::new();
    project.write(
        "line.c",
        "#include <assert.h>\n#include <stdio.h>\n#include <string.h>\nint main(void) {\n\
         char line[16]; if (fgets(line, 16, stdin)) assert(strcmp(line, \"stop\\n\")); }\n",
    );
    project.run("check line.c --engine explore --save-trace line.json", VIOLATED);
    project.run("replay line.json", VIOLATED).says(r#"input fgets = "stop\n""#);
}
