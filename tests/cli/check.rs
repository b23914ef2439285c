//! `heddle check`: its text and JSON reports, and its usage.

use crate::*;

#[test]
fn a_proof_is_one_line_with_its_assumptions() {
    let outcome = Project::new().run("check flag.c --engine modular", PROVED);
    outcome.matches_snapshot("proved.txt");
    assert_eq!(outcome.stderr, "");
}

#[test]
fn a_violation_shows_its_source_and_a_column_for_each_thread() {
    let outcome = Project::new().run("check counter.c", VIOLATED);
    outcome.says("--> counter.c:18:3").says("assert(count == 2);").says("read count = 0");
    let heading = outcome.stdout.lines().find(|line| line.contains("step")).unwrap();
    let columns: Vec<&str> = heading.split_whitespace().collect();
    assert_eq!(columns, ["step", "at", "main", "worker#1", "worker#2"]);
}

#[test]
fn an_unknown_check_has_a_reason_and_advice() {
    let project = Project::new();
    project.run("check counter.c --engine modular", UNKNOWN).says("= note: ").says("= help: ");
    let report = project.run("check counter.c --engine modular --format json", UNKNOWN).json();
    assert_ne!(report["checks"][0]["reason"].as_str().unwrap(), "");
}

#[test]
fn json_has_the_documented_fields() {
    let report = Project::new().run("check counter.c --format json", VIOLATED).json();
    assert_eq!((&report["schema"], &report["verdict"]), (&1.into(), &"violated".into()));
    let [check] = list(&report["checks"]) else { panic!("{report}") };
    let fields = ["property", "status", "file", "line", "column", "function"].map(|it| &check[it]);
    let expected = serde_json::json!(["assert", "violated", "counter.c", 18, 3, "main"]);
    assert_eq!(serde_json::json!(fields), expected);
    assert!(check["engine"].is_string());
    assert_eq!(list(&check["trace"]).last().unwrap()["action"], "fail");
    assert!(report.get("statistics").is_none());
}

#[test]
fn a_race_has_both_accesses_and_is_listed_once() {
    let report =
        Project::new().run("check counter.c --property race --format json", VIOLATED).json();
    let [race] = list(&report["checks"]) else { panic!("{report}") };
    let [first, second] = list(&race["accesses"]) else { panic!("{race}") };
    assert_eq!(race["variable"], "count");
    assert!(first["line"] == 8 && second["line"] == 8);
    assert!(first["kind"] == "write" || second["kind"] == "write");
    assert_ne!(first["thread"], second["thread"]);
}

#[test]
fn race_freedom_is_stated() {
    let outcome = Project::new().run("check flag.c --property race", PROVED);
    outcome.says("no data race in the program");
}

#[test]
fn a_program_without_checks_is_told_about_ndebug() {
    Project::new()
        .run("check counter.c -- -DNDEBUG", PROVED)
        .says("nothing to check")
        .says("NDEBUG");
}

#[test]
fn undefined_behaviour_is_assumed_away_only_if_unchecked() {
    let project = Project::new();
    let assumed = |properties: &str| {
        let line = format!("check flag.c --format json --property {properties}");
        project.run(&line, PROVED).json()["assumptions"].to_string()
    };
    assert!(assumed("assert").contains("signed overflow"));
    assert!(!assumed("overflow").contains("signed overflow"));
    assert!(!assumed("all").contains("An execution ends"));
}

#[test]
fn functions_without_a_body_are_listed() {
    let project = Project::new();
    project.write("a.c", "void used(void), unused(void);\nint main(void) { used(); }");
    let report = project.run("check a.c --format json", PROVED).json();
    assert_eq!(list(&report["unknown_functions"]), ["used"]);
    assert!(report["assumptions"].to_string().contains("used"));
}

#[test]
fn the_programs_text_cannot_steer_the_terminal() {
    let project = Project::new();
    project.edit("hostile.c", "  assert(", "  /* \x1b[2J \u{202e} */ assert(");
    let outcome = project.run("check hostile.c --color always", VIOLATED);
    outcome.says("\\u{1b}[2J \\u{202e}").says("\\u{1b}]0;title");
    assert!(
        ["\x1b[2J", "\x1b]", "\x07", "\u{202e}"].iter().all(|raw| !outcome.stdout.contains(raw))
    );
}

#[test]
fn the_right_line_is_shown_however_the_file_was_saved() {
    let project = Project::new();
    let text = project.read("counter.c").replace('\n', "\r\n").replace("  assert", "\t/*@*/assert");
    let latin_1: Vec<u8> =
        text.bytes().map(|byte| if byte == b'@' { 0xe9 } else { byte }).collect();
    project.write("zähler 1.c", latin_1);
    let outcome = project.run("check 'zähler 1.c'", VIOLATED);
    outcome.says("zähler 1.c:18:7").says("18 |     /*é*/assert(count == 2);\n   |          ^^^");
}

#[test]
fn colour_is_for_terminals_and_those_who_ask() {
    let project = Project::new();
    let coloured = |options: &str, variables: &[(&str, &str)]| {
        let mut command = project.command(&format!("check flag.c {options}"));
        Outcome::of(command.envs(variables.iter().copied())).stdout.contains('\x1b')
    };
    assert!(!coloured("", &[]));
    assert!(coloured("--color always", &[]));
    assert!(coloured("", &[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured("", &[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn logs_and_statistics_leave_the_report_valid() {
    let outcome = Project::new().run("check flag.c -v --stats --format json", PROVED);
    outcome.complains("loaded the program");
    assert!(outcome.json()["statistics"]["time.engines_ms"].is_u64());
}

#[test]
fn bad_usage_names_its_cause() {
    let project = Project::new();
    for (line, cause) in [
        ("check", "no input"),
        ("check missing.c", "missing.c"),
        ("check flag.c --property nonsense", "possible values"),
        ("check flag.c --timeout 0", "above 0"),
        ("check flag.c --memory lots", "such as 512M"),
        ("check flag.c -o nowhere/report", "folder does not exist"),
        ("check flag.c -o ./flag.c", "one of the inputs"),
    ] {
        assert_eq!(project.run(line, BAD_INPUT).complains(cause).stdout, "");
    }
}

#[test]
fn completions_and_manual_pages_cover_the_options() {
    let project = Project::new();
    for shell in ["bash", "zsh", "fish"] {
        project.run(&format!("completions {shell}"), 0).says("interference");
    }
    project.run("manual", 0).says(".TH heddle 1");
    project.run("manual .", 0);
    assert!(project.read("heddle-check.1").contains("\\-\\-baseline"));
}

#[test]
fn the_documentation_names_every_option() {
    let page = std::fs::read_to_string(checkout("docs/command-line.md")).unwrap();
    for command in ["check", "compare", "invariants", "explain", "replay"] {
        let help = Project::new().run(&format!("{command} -h"), 0).stdout;
        let words = help.split(|c: char| !c.is_ascii_alphabetic() && c != '-');
        for option in words.filter(|word| word.starts_with("--")) {
            assert!(page.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn no_assertion_is_proved_for_lying_behind_a_stray_access() {
    let project = Project::new();
    project.write(
        "stray.c",
        "void *malloc(unsigned long), reach_error(void); int device_status(void);
         int main(void) {
           int *header = malloc(sizeof *header);
           if (device_status() != 7) return 0;
           header[1] = 1;
           if (header[0]) reach_error();
         }",
    );
    let outcome = project.run("check stray.c --timeout 1", 3);
    outcome.says("this access is invalid whenever it is reached");
}

#[test]
fn heap_memory_is_named_by_its_pointer() {
    let project = Project::new();
    project.write(
        "heap.c",
        "#include <pthread.h>\n#include <stdlib.h>\nstruct job { long id; int done; };\n\
         void *work(void *arg) { ((struct job *)arg)->done = 1; return 0; }\n\
         int main(void) { struct job *job = calloc(1, sizeof *job); pthread_t thread;\n\
         pthread_create(&thread, 0, work, job); return job->done; }\n",
    );
    project.run("check heap.c --property race --engine modular", UNKNOWN).says("`job->done`");
    project.run("check heap.c --property race --engine explore", VIOLATED).says("heap1@5.done");
}

#[test]
fn a_brief_report_does_not_repeat_itself() {
    let project = Project::new();
    project.write(
        "twice.c",
        "#include <assert.h>\nint get(void);\n#define BOTH assert(get()); assert(get())\n\
         int main(void) { BOTH; }\n",
    );
    for (option, count) in [("", 1), ("--full", 2)] {
        let outcome = project.run(&format!("check twice.c --engine modular {option}"), UNKNOWN);
        assert_eq!(outcome.says("2 unknown").stdout.matches("unknown[assert]").count(), count);
    }
}
