//! Runs that are cut short, and what is around the process: signals, pipes and terminals.

use crate::*;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

const ENDLESS: &str = "check endless.c --engine explore --format json";

/// A project whose `./stuck` stands for a clang that never finishes.
fn with_stuck_clang() -> Project {
    let project = Project::new();
    project.write("stuck", "#!/bin/sh\nexec sleep 600\n");
    std::fs::set_permissions(project.path("stuck"), PermissionsExt::from_mode(0o755)).unwrap();
    project
}

#[test]
fn a_deadline_during_loading_gives_one_unknown_check() {
    let project = with_stuck_clang();
    let line = "check flag.c --clang ./stuck --timeout 0.2";
    let report = project.run(&format!("{line} --format json"), UNKNOWN).json();
    let [check] = list(&report["checks"]) else { panic!("{report}") };
    assert!(check["reason"].as_str().unwrap().contains("before the program was loaded"));
    for format in ["text", "sarif", "html"] {
        project.run(&format!("{line} --format {format}"), UNKNOWN).says("was not checked");
    }
    project.run(&format!("{line} --write-baseline new.json"), UNKNOWN).complains("no baseline");
    assert!(!project.path("new.json").exists());
}

#[test]
fn limits_leave_checks_unknown() {
    let project = Project::new();
    project.edit("endless.c", "assert(__VERIFIER_nondet_ulonglong() != 0);", "");
    for (option, cause) in [("--timeout 0.5", "time"), ("--memory 1M", "memory")] {
        let report = project.run(&format!("{ENDLESS} {option}"), UNKNOWN).json();
        assert_eq!(report["stopped"], cause);
        assert!(report["checks"][0]["reason"].as_str().unwrap().contains(cause));
    }
}

#[test]
fn fail_fast_stops_at_the_first_violation() {
    let report = Project::new().run(&format!("{ENDLESS} --fail-fast"), VIOLATED).json();
    assert_eq!(report["stopped"], "early");
    assert_eq!(report["checks"][1]["status"], "unknown");
}

#[test]
fn ctrl_c_prints_what_is_known() {
    let project = Project::new();
    let mut command = project.command(&format!("{ENDLESS} -v"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.any(|line| line.unwrap().contains("loaded the program")));
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let report: Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(report["stopped"], "interrupted");
    assert_eq!(list(&report["checks"]).len(), 2);
}

#[test]
fn what_a_child_has_started_ends_with_heddle() {
    let project = with_stuck_clang();
    project.write("stuck", "#!/bin/sh\nexec 3>pipe\nsleep 600 &\necho started >&3\nwait\n");
    assert!(Command::new("mkfifo").arg(project.path("pipe")).status().unwrap().success());
    let mut command = project.command("check flag.c --engine bounded --solver ./stuck");
    let mut heddle = command.stdout(Stdio::null()).spawn().unwrap();
    let mut pipe = BufReader::new(std::fs::File::open(project.path("pipe")).unwrap()).lines();
    assert_eq!(pipe.next().unwrap().unwrap(), "started");
    let kill = format!("kill -TERM {}", heddle.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert_eq!(heddle.wait().unwrap().code(), Some(UNKNOWN));
    // The pipe ends when the last process that holds it does.
    assert!(pipe.next().is_none());
}

#[test]
fn too_little_address_space_is_named_and_a_gigabyte_is_enough() {
    let project = Project::new();
    let outcome = project.run_limited("-v 160000", "check counter.c");
    assert!(!outcome.complains("ulimit").stderr.contains("defect"), "{}", outcome.stderr);
    assert_eq!(project.run_limited("-v 1200000", "check counter.c").status, VIOLATED);
}

#[test]
fn a_closed_pipe_changes_nothing() {
    let project = Project::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let outcome = Outcome::of(project.command("check counter.c").stdout(writer));
    assert_eq!((outcome.status, outcome.stderr.as_str()), (VIOLATED, ""));
}

#[test]
fn a_full_disk_is_an_error() {
    Project::new().run("check flag.c -o /dev/full", BAD_INPUT).complains("cannot write /dev/full");
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let project = with_stuck_clang();
    let heddle = shlex::try_quote(env!("CARGO_BIN_EXE_heddle")).unwrap();
    let line = format!("{heddle} check flag.c --clang ./stuck --timeout 2");
    let mut terminal = Command::new("script");
    terminal.args(["--quiet", "--return", "--command", &line, "/dev/null"]).env("TERM", "xterm");
    let outcome = Outcome::of(terminal.current_dir(project.path("")));
    assert_eq!(outcome.says("loading the program").status, UNKNOWN);
}
