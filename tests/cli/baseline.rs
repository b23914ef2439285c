//! Baselines.

use crate::*;

const CHECK: &str = "check counter.c --property assert,race";

#[test]
fn only_new_findings_fail() {
    let project = Project::new();
    project.run(&format!("{CHECK} --write-baseline known.json"), 0);
    let again = format!("{CHECK} --baseline known.json");
    project.edit("counter.c", "int count;", "\n\nint count;");
    project.edit("counter.c", "  count++;", "\tcount ++ ;");
    project.run(&again, 0).says("2 in the baseline");

    project.edit("counter.c", "  return 0;", "  assert(arg);\n  return 0;");
    project.edit("counter.c", "&a, 0, worker, 0", "&a, 0, worker, &a");
    let report = project.run(&format!("{again} --format json"), VIOLATED).json();
    let new = list(&report["checks"]).iter().filter(|check| check["in_baseline"] == false);
    assert_eq!(new.map(|check| &check["function"]).collect::<Vec<_>>(), ["worker"]);
}

#[test]
fn an_unknown_check_that_turns_out_violated_is_new_only_after_a_change() {
    let project = Project::new();
    project.run("check counter.c --engine modular --write-baseline known.json", 0);
    project.run("check counter.c --engine modular --baseline known.json", 0);
    project.edit("counter.c", "int count;", "// No change to the program.\nint count;");
    let moved = format!("check '{}' --baseline known.json", project.path("counter.c").display());
    project.run(&moved, 0).says("1 violated (1 in the baseline)");
    project.edit("counter.c", "int count;", "int count = 1;");
    project.run("check counter.c --baseline known.json", VIOLATED);
}

#[test]
fn a_race_is_known_by_its_accesses() {
    let project = Project::new();
    let line = "check counter.c --property race";
    project.edit("counter.c", "  count++;", "  count++;\n  count--;");
    project.run(&format!("{line} --engine modular --write-baseline known.json"), 0);
    project.run(&format!("{line} --baseline known.json"), 0);
    project.run(&format!("{line} --write-baseline known.json"), 0);
    project.edit("counter.c", "  count--;", "  count = 7;");
    project.run(&format!("{line} --baseline known.json"), VIOLATED).says("1 violated, 1 baseline");
}

#[test]
fn a_copy_of_an_accepted_line_is_new() {
    let project = Project::new();
    let failing = "  if (__VERIFIER_nondet_int()) assert(0);\n";
    let program = |body: &str| format!("#include <assert.h>\nint main(void) {{\n{body}}}\n");
    project.write("a.c", program(failing));
    project.run("check a.c --write-baseline known.json", 0);
    project.write("a.c", program(&failing.repeat(2)));
    project.run("check a.c --baseline known.json", VIOLATED).says("1 in the baseline");
}

#[test]
fn each_version_is_still_read() {
    for file in ["baseline-v1.json", "baseline-v2.json"] {
        Project::new().run(&format!("{CHECK} --baseline {file}"), 0).says("2 in the baseline");
    }
}

#[test]
fn a_bad_baseline_is_refused() {
    let project = Project::new();
    let good = project.read("baseline-v1.json");
    project.write("cut.json", &good[..good.len() / 2]);
    project.edit("baseline-v1.json", "\"version\": 1", "\"version\": 99");
    for (file, remedy) in [
        ("missing.json", "--write-baseline"),
        ("cut.json", "--write-baseline"),
        ("trace-v1.json", "not a baseline"),
        ("baseline-v1.json", "upgrade Heddle"),
    ] {
        project.run(&format!("{CHECK} --baseline {file}"), BAD_INPUT).complains(remedy);
    }
}

#[test]
fn a_baseline_may_have_a_byte_order_mark_and_utf_16_is_named() {
    let project = Project::new();
    let marked = format!("\u{feff}{}", project.read("baseline-v1.json"));
    project.write("marked.json", &marked);
    project.run(&format!("{CHECK} --baseline marked.json"), 0).says("2 in the baseline");
    project.write("wide.json", Vec::from_iter(marked.encode_utf16().flat_map(u16::to_le_bytes)));
    project.run(&format!("{CHECK} --baseline wide.json"), BAD_INPUT).complains("UTF-16");
}
