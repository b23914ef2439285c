//! `heddle compare`, `heddle invariants` and `heddle explain`.

use crate::*;

#[test]
fn compare_shows_which_modes_prove_a_check() {
    let project = Project::new();
    let comparison = project.run("compare flag.c --format json", PROVED).json();
    let runs = list(&comparison["runs"]);
    assert_eq!(runs.len(), 12);
    let [difference] = list(&comparison["differences"]) else { panic!("{comparison}") };
    assert_eq!(difference["line"], 18);
    for (run, proved) in runs.iter().zip(list(&difference["proved"])) {
        let orders = run["interference"] == "constrained" || run["interference"] == "optimized";
        assert_eq!((proved, &run["proved"]), (&orders.into(), &u8::from(orders).into()), "{run}");
        assert_eq!(run["refuted"] != 0, orders, "{run}");
    }
    project.run("compare flag.c --domain interval", PROVED).says("-  -  +  +  flag.c:18:5");
    project.run("compare counter.c --domain interval", UNKNOWN).says("all leave 1 unknown");
}

#[test]
fn compare_shows_what_each_engine_adds() {
    let project = Project::new();
    let line = "compare counter.c --engine modular,explore --domain interval,octagon";
    let comparison = project.run(&format!("{line} --format json"), VIOLATED).json();
    let runs =
        list(&comparison["runs"]).iter().map(|it| format!("{} {}", it["engine"], it["only"]));
    assert_eq!(Vec::from_iter(runs), ["\"modular\" 0", "\"modular\" 0", "\"explore\" 1"]);
    project.run(line, VIOLATED).says("-  -  x  counter.c:18").says("all leave 0 unknown");
    let all = project.run("compare flag.c --engine all --format json", PROVED).json();
    assert_eq!(list(&all["runs"]).len(), 5);
}

#[test]
fn invariants_are_in_source_names() {
    let project = Project::new();
    project.write(
        "loop.c",
        "int main(void) {\n  int i = 0;\n  while (i < 10)\n    i++;\n  if (i > 10)\n    i--;\n  \
         return i;\n}\n",
    );
    let invariants = project.run("invariants loop.c --format json", 0).json();
    let line = |number| list(&invariants["lines"]).iter().find(|it| it["line"] == number).unwrap();
    assert_eq!(line(4)["ranges"], serde_json::json!([{"variable": "i", "low": 0, "high": 9}]));
    assert_eq!(line(6)["reachable"], false);
    project.run("invariants loop.c", 0).matches_snapshot("invariants.txt");
    project.run("invariants loop.c --format html", 0).says("0 &lt;= i &lt;= 9");
}

#[test]
fn explain_shows_the_cycle_behind_a_proof() {
    let project = Project::new();
    let text = project.run("explain flag.c:18", PROVED);
    text.says("load of data (consumer, flag.c:18) reads from the initial value");
    text.says("store to data (producer, flag.c:11)").says("program order");
    let graph = project.run("explain flag.c:18:5 flag.c --format dot", PROVED);
    graph.says("digraph").says("event_0_0_0 -> event_0_0_1").says("-> event_0_0_0 ");
}

#[test]
fn explain_says_what_blocks_a_proof() {
    let project = Project::new();
    project.run("explain counter.c:18 --engine modular", UNKNOWN).says("= note: modular: ");
    project.run("explain counter.c:18", VIOLATED).says("write count = 1");
    project.run("explain counter.c:8 --property race", VIOLATED).says("data race on `count`");
}

#[test]
fn explain_loads_the_program_for_its_memory_model() {
    let project = Project::new();
    let text = std::fs::read_to_string(checkout("tests/programs/library/weak_once.c")).unwrap();
    project.write(
        "once.c",
        text.replace("memory_order_relaxed", "memory_order_seq_cst").replace(
            "atomic_store_explicit(&flags[me], 1, memory_order_seq_cst)",
            "*(volatile int *)&flags[me] = 1",
        ),
    );
    project.run("explain once.c:29 --memory-model sc", PROVED);
    project.run("explain once.c:29 --memory-model tso", VIOLATED);
}

#[test]
fn explain_points_to_the_lines_that_have_checks() {
    let project = Project::new();
    project.run("explain flag.c:17", BAD_INPUT).complains("nearest are on line 18");
    project.run("explain other.c:18 flag.c", BAD_INPUT).complains("no code from other.c");
    project.run("explain flag.c", BAD_INPUT).complains("a file and a line");
}

#[test]
fn invariants_do_not_take_a_byte_for_the_integer_around_it() {
    let project = Project::new();
    project.write(
        "part.c",
        "int word = 258;\nint main(void) {\n  return ((char *)&word)[0] = 2;\n}\n",
    );
    let invariants = project.run("invariants part.c --format json", 0).json();
    let mut ranges = list(&invariants["lines"]).iter().flat_map(|line| list(&line["ranges"]));
    assert!(
        ranges.all(|range| range["variable"] != "word" || range["high"] == 258),
        "{invariants}"
    );
}

#[test]
fn a_name_with_two_signs_gets_no_wrong_range() {
    let project = Project::new();
    project.write(
        "twins.c",
        "int rand(void), g;\nint main(void) {\n  { unsigned i = 1 + rand() % 2; g = i; }\n\
         { int i = -1 - rand() % 2;\n    g = i; }\n}\n",
    );
    let report = project.run("invariants twins.c --format json", PROVED).json();
    let line = list(&report["lines"]).iter().find(|line| line["line"] == 5).unwrap();
    assert_eq!(line["ranges"], serde_json::json!([{"variable": "g", "low": 1, "high": 2}]));
}
