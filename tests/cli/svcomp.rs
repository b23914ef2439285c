//! SV-COMP tasks, property files and witnesses.

use crate::*;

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

#[test]
fn a_proof_writes_no_witness() {
    let project = Project::new();
    project.run("check flag.c --witness w.graphml", PROVED);
    assert!(!project.path("w.graphml").exists());
}
