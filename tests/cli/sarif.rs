//! SARIF.

use crate::*;
use serde_json::json;

fn results(project: &Project, options: &str, status: i32) -> Vec<Value> {
    let log = project.run(&format!("check --format sarif {options}"), status).json();
    assert_eq!(log["version"], "2.1.0");
    let results = list(&log["runs"][0]["results"]);
    let rules = list(&log["runs"][0]["tool"]["driver"]["rules"]);
    assert!(results.iter().all(|result| rules.iter().any(|rule| rule["id"] == result["ruleId"])));
    results.to_vec()
}

#[test]
fn a_violation_is_an_error_with_a_flow_for_each_thread() {
    let project = Project::new();
    project.write("a b.c", project.read("counter.c"));
    let [result] = &results(&project, "'a b.c'", VIOLATED)[..] else { panic!() };
    assert_eq!(result["level"], "error");
    let place = json!({
        "artifactLocation": {"uri": "a%20b.c", "uriBaseId": "SRCROOT"},
        "region": {"startLine": 18, "startColumn": 3, "endColumn": 21},
    });
    assert_eq!(result["locations"][0]["physicalLocation"], place);
    let flows = list(&result["codeFlows"][0]["threadFlows"]);
    assert_eq!(flows.len(), 3);
    let steps = flows.iter().flat_map(|flow| list(&flow["locations"]));
    let mut order: Vec<u64> = steps.map(|step| step["executionOrder"].as_u64().unwrap()).collect();
    order.sort_unstable();
    assert!(order.iter().copied().eq(1..=order.len() as u64));
}

#[test]
fn an_unknown_check_is_a_warning_and_a_proved_one_is_nothing() {
    let project = Project::new();
    assert_eq!(results(&project, "counter.c --engine modular", UNKNOWN)[0]["level"], "warning");
    assert!(results(&project, "flag.c", PROVED).is_empty());
}

#[test]
fn fingerprints_survive_moved_lines_and_absolute_paths() {
    let project = Project::new();
    let fingerprints = |file: &str| -> Vec<Value> {
        let results = results(&project, &format!("'{file}' --property assert,race"), VIOLATED);
        results.iter().map(|result| result["partialFingerprints"]["heddle/v1"].clone()).collect()
    };
    let before = fingerprints("counter.c");
    assert_ne!(before[0], before[1]);
    project.edit("counter.c", "int count;", "int count;\n\nint other(void) { return 0; }");
    assert_eq!(fingerprints(project.path("counter.c").to_str().unwrap()), before);
}

#[test]
fn a_baseline_sets_the_state() {
    let results = results(&Project::new(), "counter.c --baseline baseline-v1.json", 0);
    assert_eq!(results[0]["baselineState"], "unchanged");
}
