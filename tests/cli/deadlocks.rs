//! How a deadlock is reported, replayed and accepted.

use crate::*;
use serde_json::json;

const CHECK: &str = "check bank.c --property lock-order,deadlock";

#[test]
fn every_format_says_who_holds_what_and_waits_for_what() {
    let project = Project::new();
    let run = |options: &str| project.run(&format!("{CHECK} {options}"), VIOLATED);
    let state = "holds `x.lock` (taken at bank.c:4) and waits for lock `y.lock`, held by back";
    let text = run("--save-trace trace.json");
    for report in [text, run("--full"), project.run("replay trace.json", VIOLATED)] {
        report
            .says(state)
            .says("#1 forth bank.c:10")
            .says("BLOCKED on lock `x.lock`, holding y.lock");
        assert_eq!(report.stdout.matches("violated[").count(), 1, "{}", report.stdout);
    }
    run("--format html").says("waits for lock <code>y.lock</code>, held by back");

    let sarif = run("--format sarif");
    let log = sarif.says(state).json();
    let [result] = list(&log["runs"][0]["results"]) else { panic!("{log}") };
    assert_eq!(list(&result["stacks"]).len(), 2);

    let report = run("--format json").json();
    let check = list(&report["checks"]).iter().find(|it| it["status"] == "violated").unwrap();
    let forth = list(&check["blocked"]).iter().find(|it| it["thread"] == "forth").unwrap();
    let seen =
        [&check["kind"], &forth["on"], &forth["holds"][0]["line"], &forth["stack"][0]["line"]];
    assert_eq!(json!(seen), json!(["cycle", ["back"], 4, 10]));
    assert!(list(&check["trace"]).iter().rev().take(2).all(|step| step["action"] == "blocked"));
}

#[test]
fn a_baseline_or_a_comment_accepts_a_deadlock() {
    let project = Project::new();
    project.run(&format!("{CHECK} --write-baseline known.json"), 0);
    project.edit("bank.c", "static void", "int unused;\nstatic void");
    project.run(&format!("{CHECK} --baseline known.json"), 0);
    project.edit("bank.c", "  pthread_join(b, 0);", "  pthread_join(b, 0);\n  pthread_join(b, 0);");
    let wider = "check bank.c --property lock-order,locking --baseline known.json";
    project.run(wider, VIOLATED).says("no longer joinable").says("1 violated, 1 baseline");

    let project = Project::new();
    project.edit(
        "bank.c",
        "_lock(&to->lock);",
        "_lock(&to->lock); // heddle-accept(deadlock): known",
    );
    project.run(CHECK, 0).says("accepted: known");
}

#[test]
fn all_keeps_its_six_properties_and_every_has_those_of_locks_too() {
    let project = Project::new();
    let properties = |group: &str, status| {
        let report = project.run(&format!("check bank.c --format json --property {group}"), status);
        list(&report.json()["properties"]).len()
    };
    assert_eq!([properties("all", PROVED), properties("every", VIOLATED)], [6, 9]);
}

#[test]
fn explain_draws_the_lock_graph() {
    let project = Project::new();
    let line = "explain bank.c:5 --property lock-order";
    let is_row = |row: &str| row.starts_with(">!") && row.contains("bank.c:4");
    let text = project.run(line, VIOLATED).stdout;
    assert!(text.contains("held by") && text.lines().any(is_row), "{text}");
    let graph = project.run(&format!("{line} --format dot"), VIOLATED);
    graph.says(r#"" y.lock " -> " x.lock ""#).says("color=red");

    project.edit("bank.c", "transfer(&y, &x)", "transfer(&x, &y)");
    let graph = project.run(&format!("{line} --format dot"), PROVED);
    assert!(!graph.says(r#"" x.lock " -> " y.lock ""#).stdout.contains("color=red"));
}

#[test]
fn an_unknown_wait_leaves_the_lock_order_proved() {
    let project = Project::new();
    project.edit("bank.c", "transfer(&y, &x)", "transfer(&x, &y)");
    project.edit("bank.c", "int main(void) {", "sem_t never;\nint main(void) {");
    project.edit("bank.c", "<pthread.h>", "<pthread.h>\n#include <semaphore.h>");
    project.edit("bank.c", "  pthread_join(b, 0);", "  pthread_join(b, 0);\n  sem_wait(&never);");
    let line = "check bank.c --property deadlock --engine modular";
    project.run(line, UNKNOWN).says("The lock order is proved");
}
