//! Reports of findings that are put on the board by hand, whatever the engines would make of the
//! program.

mod deadlocks;

use super::text::{self, Detail};
use super::{Report, Scope, Status};
use crate::driver::{Driver, Limits};
use expect_test::expect;
use heddle_frontend::Input;
use heddle_ir::{Goal, Op, Program, Property, Site};
use heddle_task::trace::{Action, OlderStore, Step, Trace};
use heddle_task::{
    Accessor, Blamed, Board, Candidates, Cause, Conflict, Doubt, Engine, Settings, Stop,
};
use std::sync::Arc;

const SOURCE: &str = "#include <assert.h>
#include <string.h>
int count;
char name[8];
int main(int argc, char **argv) {
  count++;
  strcpy(name, argv[0]);
  assert(count == 1);
}
";

struct Case {
    folder: tempfile::TempDir,
    program: Arc<Program>,
    settings: Settings,
    board: Board,
}

impl Case {
    fn new(property: Property) -> Case {
        Case::of(SOURCE, vec![property])
    }

    fn of(source: &str, properties: Vec<Property>) -> Case {
        let folder = tempfile::tempdir().unwrap();
        let files = vec![folder.path().join("a.c")];
        let input = Input { files, properties: properties.clone(), ..Input::default() };
        std::fs::write(&input.files[0], source).unwrap();
        let program = Driver::start(Limits::default(), &()).load(&input).unwrap().unwrap();
        let settings = Settings { properties, ..Settings::default() };
        let board = Board::new(&program, &settings.properties);
        Case { folder, program, settings, board }
    }

    /// The load and the store of `count++`.
    fn increment(&self) -> [Site; 2] {
        let is_access =
            |site| matches!(self.program.op(site), Some(Op::Load { .. } | Op::Store { .. }));
        let sites = self.program.sites.iter_enumerated().filter(|(_, info)| info.place.line == 6);
        let sites: Vec<Site> =
            sites.map(|(site, _)| site).filter(|&site| is_access(site)).collect();
        sites.try_into().unwrap()
    }

    fn conflict(&self, sites: [Site; 2]) -> Conflict {
        let accessor = |site| {
            let writes = site == self.increment()[1];
            let locks = if writes { vec!["guard".into()] } else { Vec::new() };
            Arc::new(Accessor { site, writes, thread: "worker".into(), locks })
        };
        Conflict { variable: "count".into(), accesses: sites.map(accessor).into() }
    }

    fn report(&self, stop: Option<Stop>) -> Report {
        Report::new(&self.program, &self.settings, &self.board.snapshot(), stop)
    }

    fn text(&self, stop: Option<Stop>) -> String {
        let mut report = self.report(stop);
        report.assumptions.clear();
        let mut styled = Vec::new();
        text::write(&mut styled, &report, Detail::Brief).unwrap();
        let text = anstream::adapter::strip_str(std::str::from_utf8(&styled).unwrap()).to_string();
        text.replace(&format!("{}/", self.folder.path().display()), "")
    }
}

fn step(thread: usize, site: Site, action: Action) -> Step {
    Step {
        thread,
        site,
        action,
        subject: "count".into(),
        value: "1".into(),
        locks: Vec::new(),
        older: None,
    }
}

#[test]
fn an_unknown_check_shows_every_doubt() {
    let case = Case::new(Property::Assert);
    let notes = vec![(case.increment()[1], "count may be 2, stored here".to_owned())];
    let doubt = Doubt { notes, ..Doubt::new(Engine::Modular, "count may be 2") };
    case.board.doubt(case.board.open()[0], doubt);
    case.board.doubt_all(Doubt::new(Engine::Modular, "outranked by the check's own doubt"));
    case.board.doubt_all(Doubt::new(Engine::Bounded, "no failure within 3 rounds"));
    case.board.warn(Some(case.increment()[0]), "this always overflows");
    expect![[r#"
        unknown[assert]: possible assertion failure in `main`
         --> a.c:8:3
          |
        6 |   count++;
          |        -- count may be 2, stored here
        7 |   strcpy(name, argv[0]);
        8 |   assert(count == 1);
          |   ^^^^^^^^^^^^^^^^^^
          |
          = note: the time limit was reached
          = note: modular: count may be 2
          = note: bounded: no failure within 3 rounds
          = help: allow more time with --timeout

        warning: this always overflows
         --> a.c:6:8
          |
        6 |   count++;
          |        ^^

        UNKNOWN 1 check: 1 unknown
    "#]]
    .assert_eq(&case.text(Some(Stop::Time)));
}

#[test]
fn races_at_the_same_places_are_one_check_with_the_worst_answer() {
    let case = Case::new(Property::Race);
    let [load, store] = case.increment();
    let pairs =
        [[load, store], [store, store]].map(|it| (Goal::race(it[0], it[1]), case.conflict(it)));
    case.board.list_races(Engine::Modular, Candidates { pairs: pairs.into(), crowds: Vec::new() });
    case.board.prove(Goal::race(store, store), Engine::Modular, false);
    expect![[r#"
        unknown[race]: possible data race on `count`
         --> a.c:6:8
          |
        6 |   count++;
          |        ^^
          |        |
          |        read by worker, holding no lock
          |        write by worker, holding guard
          |
          = note: neither a proof nor a failing schedule was found
          = help: take the lock at the others, or say why not with `// heddle-accept(race): REASON`

        UNKNOWN 1 check: 1 unknown
    "#]]
    .assert_eq(&case.text(None));

    case.board.prove(Goal::race(load, store), Engine::Modular, false);
    let report = case.report(Some(Stop::Time));
    assert_eq!((report.verdict, report.stopped), (Status::Proved, None));
    assert_eq!(report.checks.last().unwrap().scope, Scope::Program);
}

#[test]
fn unlisted_races_are_never_proved() {
    let case = Case::new(Property::Race);
    let lines = || {
        let report = case.report(None);
        assert_eq!((report.verdict, report.checks.len()), (Status::Unknown, 1));
        let mut lines: Vec<u32> = report.checks[0].places().map(|at| at.line).collect();
        lines.dedup();
        lines
    };
    assert!(lines().ends_with(&[6, 7, 8]), "{:?}", lines());
    let crowds = vec![case.conflict(case.increment())];
    case.board.list_races(Engine::Modular, Candidates { crowds, ..Candidates::default() });
    assert_eq!(lines(), [6]);
}

#[test]
fn a_long_trace_keeps_its_inputs_and_its_end() {
    let case = Case::new(Property::Assert);
    let [load, store] = case.increment();
    let mut steps: Vec<Step> = (0..100).map(|turn| step(turn % 10, load, Action::Read)).collect();
    steps[0].action = Action::Input;
    steps.push(step(0, store, Action::Fail));
    let trace = Trace { threads: vec!["worker".into(); 10], steps, ..Trace::default() };
    case.board.violate(case.board.open()[0], Engine::Explore, trace);
    let text = case.text(None);
    for row in ["     1  a.c:6    worker#0  input count = 1", "...  29 more", "   101  a.c:6"] {
        assert!(text.contains(row), "{row:?} in {text}");
    }
}

#[test]
fn more_time_is_advised_only_while_a_prover_is_at_work() {
    let case = Case::new(Property::Assert);
    assert!(case.text(Some(Stop::Time)).contains("--timeout"));
    case.board.finish_provers();
    assert!(!case.text(Some(Stop::Time)).contains("--timeout"));
}

#[test]
fn a_confirmed_race_settles_its_crowd_and_proves_nothing() {
    let case = Case::new(Property::Race);
    let [load, store] = case.increment();
    let crowds = vec![case.conflict([load, store])];
    case.board.list_races(Engine::Modular, Candidates { crowds, ..Candidates::default() });
    case.board.blame(Blamed::Location("count".into()), Cause::NoBody("event_add".into()));
    assert_eq!(
        case.report(None).causes_to_tell()[0].sentence,
        "1 line rests on `event_add`, which has no body"
    );
    assert!(!case.board.locations_settled());

    let steps = vec![step(1, load, Action::Read), step(2, store, Action::Write)];
    let trace = Trace { steps, stacks: vec![vec![store], Vec::new()], ..Trace::default() };
    case.board.violate(Goal::race(load, store), Engine::Explore, trace);
    let other = Goal::race(store, store);
    assert!(case.board.locations_settled() && case.board.is_redundant(other));
    assert!(case.board.is_open(other) && !case.board.settled());
    let report = case.report(None);
    assert_eq!((report.checks.len(), report.findings().len(), report.causes().len()), (2, 1, 0));
    assert!(case.text(None).contains("#1 main a.c:6:8"));
}

#[test]
fn a_later_list_of_races_cannot_widen_an_earlier_one() {
    let case = Case::new(Property::Race);
    let [load, store] = case.increment();
    let crowds = vec![case.conflict([store, store])];
    case.board.list_races(Engine::Modular, Candidates { crowds, ..Candidates::default() });
    let renamed = |sites| Conflict { variable: "other".into(), ..case.conflict(sites) };
    let pairs = [[load, store], [store, store]].map(|it| (Goal::race(it[0], it[1]), renamed(it)));
    case.board.list_races(Engine::Dataflow, Candidates { pairs: pairs.into(), crowds: Vec::new() });
    assert_eq!(case.board.open(), [Goal::race(store, store)]);
    assert_eq!(case.report(None).checks[0].variable.as_deref(), Some("count"));
}

#[test]
fn a_long_trace_keeps_and_marks_its_reads_of_older_stores() {
    let case = Case::new(Property::Assert);
    let [load, store] = case.increment();
    let mut steps: Vec<Step> = (0..200).map(|_| step(0, load, Action::Read)).collect();
    steps[3].older = Some(OlderStore::Initial);
    steps[5].older = Some(OlderStore::Made { thread: 1, site: store });
    steps.push(step(0, store, Action::Fail));
    let trace = Trace { threads: vec!["main".into(), "writer".into()], steps, ..Trace::default() };
    case.board.violate(case.board.open()[0], Engine::Explore, trace);
    let text = case.text(None);
    for step in ["count = 1 (older: the initial value)", "count = 1 (older: from writer at a.c:6)"]
    {
        assert!(text.contains(step), "{step:?} in {text}");
    }
    let json = serde_json::to_value(case.report(None)).unwrap();
    let older = |index: usize| &json["checks"][0]["trace"][index]["older"];
    assert!(older(3)["kind"] == "initial" && older(4).is_null() && older(5)["line"] == 6, "{json}");
}

#[test]
fn what_is_not_modelled_is_the_first_root_cause() {
    let case = Case::new(Property::Assert);
    case.board.doubt_all(case.board.unmodelled(Engine::Modular, case.increment()[0], "a context"));
    let report = case.report(Some(Stop::Time));
    let causes: Vec<&str> = report.causes().iter().map(|it| it.cause).collect();
    assert_eq!(causes, ["what Heddle does not model: a context (a.c:6)"]);
}
