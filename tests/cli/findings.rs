//! Findings by location and by root cause, comments that accept one, and reports of many.

use crate::*;

/// Two threads run `body`.
fn twice(globals: &str, body: &str) -> String {
    format!(
        "#include <pthread.h>\n{globals}\nvoid *worker(void *arg) {{\n{body}  return 0;\n}}\n\
         int main(void) {{\n  pthread_t t;\n  pthread_create(&t, 0, worker, 0);\n  \
         pthread_create(&t, 0, worker, 0);\n}}\n"
    )
}

const GUARDED: &str =
    "  pthread_mutex_lock(&m);\n  hits++;\n  hits++;\n  pthread_mutex_unlock(&m);\n";

fn with_one_slip() -> Project {
    let project = Project::new();
    project.write("a.c", twice("pthread_mutex_t m; int hits;", &format!("{GUARDED}  hits = 0;\n")));
    project
}

#[test]
fn the_races_on_a_location_are_one_finding_that_names_its_lock() {
    let project = with_one_slip();
    let text = project.run("check a.c --property race", VIOLATED);
    text.says("`m` guards it on 2 lines")
        .says("this location also races at")
        .says("created at a.c:");
    assert_eq!(text.stdout.matches("violated[race]").count(), 1);
    let sarif = project.run("check a.c --property race --format sarif", VIOLATED).json();
    assert_eq!(list(&sarif["runs"][0]["results"]).len(), 1);
    let json = project.run("check a.c --property race --format json --all-pairs", VIOLATED).json();
    assert_eq!(list(&json["checks"]).iter().filter(|it| it["status"] == "violated").count(), 3);
}

#[test]
fn a_run_ends_once_each_location_has_a_confirmed_race() {
    let project = Project::new();
    let body = "  hits = 1;\n  unsigned long odd = 1;\n  while (next()) odd *= next() | 1;\n  \
                if (odd * odd % 8 == 3) hits = 2;\n";
    let globals = "int hits;\nunsigned long next(void) __asm__(\"__VERIFIER_nondet_ulong\");";
    project.write("a.c", twice(globals, body));
    let line = "check a.c --property race --format json --solver /bin/false --timeout 1000";
    let report = project.run(line, VIOLATED).json();
    assert!(report["stopped"].is_null());
    let open = list(&report["checks"]).iter().find(|it| it["status"] == "unknown").unwrap();
    assert!(open["advice"].as_str().unwrap().contains("--all-pairs"), "{open}");
}

#[test]
fn unknown_checks_are_ranked_by_root_cause_with_a_model_to_start_from() {
    let project = Project::new();
    let body = "  rare(0, &a);\n  common(&b);\n  common(&b);\n";
    project.write("a.c", twice("int a, b; void rare(int, int *), common(int *);", body));
    let line = "check a.c --property race --engine modular";
    let causes = project.run(&format!("{line} --format json"), UNKNOWN).json()["causes"].take();
    assert_eq!(causes[0]["cause"], "`common`, which has no body");
    assert_eq!(causes[0]["lines"], 2);
    let text = project.run(line, UNKNOWN);
    text.says("1 line rests on `rare`").says("# rare = { reads = [2], writes = [2] }");
    assert!(!text.stdout.contains("--timeout"));

    project.edit("a.c", "rare(0, &a);", "rare(0, &a), scarce(&a);");
    project.edit("a.c", "void rare", "void scarce(int *), rare");
    let text = project.run(line, UNKNOWN);
    text.says("1 line rests on 2 functions with no body: `rare`, `scarce`").says("# scarce = {");
}

#[test]
fn a_comment_with_a_reason_accepts_one_finding() {
    let project = with_one_slip();
    let line = "check a.c --property race";
    project.edit("a.c", "  hits = 0;", "  hits = 0; // heddle-accept(race):");
    project.run(line, VIOLATED).says("this accepts nothing");
    project.edit("a.c", "(race):", "(assert): another property");
    project.run(line, VIOLATED);
    project.edit(
        "a.c",
        "  hits = 0;",
        "  /* heddle-accept(race): only a statistic */\n  hits = 0;",
    );
    project.run(line, 0).says("accepted: only a statistic").says("VIOLATED");
    let sarif = project.run(&format!("{line} --format sarif"), 0).json();
    assert_eq!(
        sarif["runs"][0]["results"][0]["suppressions"][0]["justification"],
        "only a statistic"
    );

    project.edit("a.c", "int hits;", "int hits, misses;");
    project.edit("a.c", "  return 0;", "  misses++;\n  return 0;");
    project.run(line, VIOLATED).says("2 findings: 1 violated, 1 accepted");
}

#[test]
fn many_findings_make_a_short_report_and_a_complete_one_in_json() {
    const COUNT: usize = 400;
    let project = Project::new();
    let each =
        |text: &str| (0..COUNT).map(|n| text.replace('N', &n.to_string())).collect::<String>();
    project.write("a.c", twice(&each("int vN; "), &each("  vN = 1;\n")));
    for (engine, status) in [("auto", VIOLATED), ("modular", UNKNOWN)] {
        let line = format!("check a.c --property race --engine {engine}");
        let text = project.run(&line, status).stdout;
        assert!(text.starts_with("400 findings: ") && text.lines().count() < 300, "{text}");
        let json = project.run(&format!("{line} --format json"), status).json();
        assert_eq!(list(&json["checks"]).len(), COUNT);
    }
    let full = project.run("check a.c --property race --engine modular --full", UNKNOWN);
    assert_eq!(full.stdout.matches("unknown[race]").count(), COUNT);
}
