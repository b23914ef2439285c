//! Handing the search the program's arguments, input, files and environment.

use crate::*;

/// Fails only if each of the four has a text that no search would guess.
const SOURCE: &str = r#"#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
static int is_key(const char *text) {
  unsigned hash = 0;
  while (text && *text) hash = hash * 31 + *text++;
  return hash == 0xf7d5d04eu;
}
int main(int argc, char **argv) {
  char typed[16], stored[16];
  FILE *file = fopen("/etc/app.key", "r");
  if (argc != 3 || !is_key(argv[2]) || !is_key(getenv("KEY")) || !file) return 1;
  if (fgets(typed, sizeof typed, stdin) && fgets(stored, sizeof stored, file))
    assert(!is_key(typed) || !is_key(stored));
}
"#;

#[test]
fn the_search_takes_what_it_is_given_and_the_trace_replays_without_it() {
    let project = Project::new();
    project.write("a.c", SOURCE);
    project.write("key", "open sesame");
    let given =
        r#"--args '-k "open sesame"' --env 'KEY=open sesame' --stdin key --file /etc/app.key=key"#;
    project.run(&format!("check a.c {given} --save-trace trace.json"), VIOLATED);
    std::fs::remove_file(project.path("key")).unwrap();
    project.run("replay trace.json", VIOLATED);
}

#[test]
fn bad_inputs_are_refused() {
    let project = Project::new();
    project.write("input", "text");
    for (options, complaint) in [
        (r#"--args '"open'"#, "not closed"),
        ("--env KEY", "NAME=VALUE"),
        ("--file missing", "cannot read missing"),
        ("--stdin /dev/zero", "16 MiB"),
        ("--stdin input -o input", "one of the inputs"),
    ] {
        project.run(&format!("check flag.c {options}"), BAD_INPUT).complains(complaint);
    }
}
