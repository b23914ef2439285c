//! Nothing of the user's is lost to a file that Heddle writes.

use crate::*;
use std::os::unix::fs::{PermissionsExt, symlink};

#[test]
fn no_output_replaces_an_input() {
    let project = Project::new();
    project.write("total.h", "#define TOTAL 2\n");
    project.write("table.txt", "#define ROWS 2\n");
    project.write("models.toml", "");
    project.edit(
        "counter.c",
        "int count;",
        "#include \"total.h\"\n#include \"table.txt\"\nint count;",
    );
    let entry =
        serde_json::json!([{"directory": ".", "file": "counter.c", "command": "cc counter.c"}]);
    project.write("compile_commands.json", entry.to_string());
    symlink("counter.c", project.path("link")).unwrap();
    for (command, input) in [
        ("check -p . -o", "counter.c"),
        ("check -p . -o", "link"),
        ("check -p . -o", "compile_commands.json"),
        ("check counter.c --save-trace", "total.h"),
        ("check counter.c --write-baseline", "table.txt"),
        ("check counter.c --models models.toml -o", "models.toml"),
        ("check counter.c --baseline baseline-v1.json -o", "baseline-v1.json"),
        ("replay trace-v1.json -o", "trace-v1.json"),
        ("invariants counter.c -o", "table.txt"),
    ] {
        let before = project.read(input);
        project.run(&format!("{command} {input}"), BAD_INPUT).complains("one of the inputs");
        assert_eq!(project.read(input), before);
    }
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let project = Project::new();
    project.run("check flag.c --save-trace both -o ./both", BAD_INPUT).complains("two outputs");
    project.run("check flag.c --save-trace /dev/null -o /dev/null", PROVED);
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let project = Project::new();
    project.write("report", "old");
    let files = || project.path("").read_dir().unwrap().count();
    let before = files();
    let outcome = project.run_limited("-f 1", "check counter.c --format json -o report");
    assert_eq!(outcome.complains("cannot write report").status, BAD_INPUT);
    assert_eq!((project.read("report").as_str(), files()), ("old", before));
}

#[test]
fn a_replaced_file_keeps_its_links_and_its_permissions() {
    let project = Project::new();
    project.write("report", "old");
    std::fs::set_permissions(project.path("report"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("report", project.path("link")).unwrap();
    project.run("check flag.c -o link", PROVED);
    assert!(project.path("link").is_symlink() && project.read("report").contains("PROVED"));
    assert_eq!(project.path("report").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    project.run("check flag.c -o /dev/stdout", PROVED).says("PROVED");
}

#[test]
fn a_run_that_is_cut_short_leaves_saved_traces_alone() {
    let project = Project::new();
    let before = project.read("trace-v1.json");
    let line = "check counter.c --save-trace trace-v1.json --timeout 0.000001";
    project.run(line, UNKNOWN).complains("left as it is");
    assert_eq!(project.read("trace-v1.json"), before);
}
