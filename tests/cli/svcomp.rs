//! SV-COMP tasks, property files and witnesses.

use crate::*;
use yaml_rust2::{Yaml, YamlLoader};

fn quoted(path: &str) -> String {
    format!("'{}'", checkout("svcomp").join(path).display())
}

#[test]
fn a_task_is_answered_in_the_competitions_words() {
    let project = Project::new();
    for (task, property, status, result) in [
        ("locked", "unreach-call", PROVED, "true"),
        ("unlocked", "unreach-call", VIOLATED, "false(unreach-call)"),
        ("unlocked", "no-data-race", VIOLATED, "false(no-data-race)"),
        ("negative", "no-overflow", VIOLATED, "false(no-overflow)"),
    ] {
        let task = quoted(&format!("tasks/account-{task}.yml"));
        let property = quoted(&format!("properties/{property}.prp"));
        let outcome = project.run(&format!("check {task} --property-file {property}"), status);
        outcome.says(&format!("SV-COMP result: {result}\n"));
    }
}

#[test]
fn a_task_gives_its_properties_and_data_model() {
    let project = Project::new();
    project.write("reach.prp", "CHECK( init(main()), LTL(G ! call(reach_error())) )\n");
    project.write("ends.prp", "CHECK( init(main()), LTL(F end) )\n");
    project.write(
        "a.c",
        "void reach_error(void);\nint main() { if (sizeof(long) == 4) reach_error(); }",
    );
    project.write(
        "a.yml",
        "input_files: a.c\nproperties: [{property_file: ends.prp}, {property_file: reach.prp}]\n\
         options: {language: C, data_model: ILP32}\n",
    );
    project.run("check a.yml", VIOLATED);
    project.run("check a.yml --data-model LP64", PROVED);
    project.run("check a.yml --property-file ends.prp", BAD_INPUT).complains("does not check");
    project.run("check a.yml a.c", BAD_INPUT).complains("no other file");
}

#[test]
fn a_witness_creates_each_thread_before_it_runs() {
    let project = Project::new();
    let task = quoted("tasks/account-unlocked.yml");
    project.run(&format!("check {task} --property assert --witness w.graphml"), VIOLATED);
    let witness = project.read("w.graphml");
    let value = |line: &str, key: &str| {
        Some(line.split_once(&format!("<data key=\"{key}\">"))?.1.split_once('<')?.0.to_owned())
    };
    let mut created = Vec::new();
    for edge in witness.lines().filter(|line| line.contains("<edge")) {
        created.extend(value(edge, "createThread"));
        assert!(created.contains(&value(edge, "threadId").unwrap()), "{edge}");
    }
    assert_eq!(created, ["0", "1", "2"]);
    assert_eq!(witness.matches("<data key=\"violation\">true").count(), 1);
    assert_eq!(value(&witness, "assumption.resultfunction").unwrap(), "__VERIFIER_nondet_int");
    let source = checkout("svcomp/tasks/account-unlocked.c");
    Outcome::of(Command::new("sha256sum").arg(source))
        .says(&value(&witness, "programhash").unwrap());
}

/// Each segment's waypoints, as their type, their thread and the text that they point at.
fn waypoints(witness: &Yaml, source: &str) -> Vec<Vec<String>> {
    let describe = |it: &Yaml| {
        let (waypoint, at) = (&it["waypoint"], &it["waypoint"]["location"]);
        let [line, column] = ["line", "column"].map(|key| at[key].as_i64().unwrap() as usize - 1);
        let (kind, thread) = (waypoint["type"].as_str(), waypoint["thread_id"].as_i64());
        let text = &source.lines().nth(line).unwrap()[column..];
        format!("{} {} {text}", kind.unwrap(), thread.unwrap())
    };
    let segments = witness[0]["content"].as_vec().unwrap().iter();
    segments.map(|it| it["segment"].as_vec().unwrap().iter().map(describe).collect()).collect()
}

#[test]
fn a_yaml_witness_numbers_its_threads_and_ends_at_the_failure() {
    let project = Project::new();
    let source = std::fs::read_to_string(checkout("svcomp/tasks/account-unlocked.c")).unwrap();
    let witness = |property: &str| {
        let task = quoted("tasks/account-unlocked.yml");
        let line =
            format!("check {task} --property {property} --witness w.yml --witness w.graphml");
        project.run(&line, VIOLATED);
        assert!(project.read("w.graphml").starts_with("<?xml"));
        YamlLoader::load_from_str(&project.read("w.yml")).unwrap().remove(0)
    };
    let reach = witness("assert");
    assert_eq!(reach[0]["metadata"]["format_version"].as_str(), Some("2.2"));
    let specification = &reach[0]["metadata"]["task"]["specification"];
    assert_eq!(specification.as_str(), Some("G ! call(reach_error())"));
    let mut fixed = waypoints(&reach, &source).concat();
    assert!(fixed.contains(&"assumption 1 balance -= amount;".to_owned()), "{fixed:?}");
    fixed.retain(|waypoint| !waypoint.starts_with("assumption"));
    assert_eq!(fixed.pop().unwrap(), "target 0 reach_error();");
    fixed.sort();
    let creations = ["a", "b"].map(|it| format!("function_enter 0 (&{it}, 0, withdraw, 0);"));
    let inputs = [1, 2].map(|thread| format!("function_return {thread} );"));
    assert_eq!(fixed, [creations, inputs].concat());

    let race = waypoints(&witness("race"), &source).pop().unwrap();
    let is_access =
        |it: &String| it[9..].starts_with("balance -=") || it[9..].starts_with("amount >");
    assert!(
        race.iter().all(is_access) && race.len() == 2 && race[0][..8] != race[1][..8],
        "{race:?}"
    );
}

#[test]
fn a_yaml_witness_needs_the_lines_as_they_are() {
    let project = Project::new();
    project.edit("counter.c", "int count;", "#line 100\nint count;");
    project.run("check counter.c --witness w.yml", VIOLATED).complains("line markers");
    assert!(!project.path("w.yml").exists());
}

#[test]
fn a_proof_writes_no_witness() {
    let project = Project::new();
    project.run("check flag.c --witness w.graphml", PROVED);
    assert!(!project.path("w.graphml").exists());
}
