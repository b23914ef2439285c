//! How the checks of a deadlock come together.

use super::*;
use crate::report::baseline::Baseline;
use heddle_ir::Check;
use heddle_task::LockEdge;
use heddle_task::trace::{Blocked, Event, Kind};

const SOURCE: &str = "#include <pthread.h>
#include <semaphore.h>
pthread_mutex_t a, b; sem_t s;
void *forth(void *arg) {
  pthread_mutex_lock(&a);
  pthread_mutex_lock(&b);
  return 0;
}
void *back(void *arg) {
  pthread_mutex_lock(&b);
  pthread_mutex_lock(&a);
  return 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, forth, 0);
  pthread_create(&t, 0, back, 0);
  pthread_join(t, 0);
  sem_wait(&s);
}
";

impl Case {
    fn of_waits() -> Case {
        Case::of(SOURCE, vec![Property::LockOrder, Property::Deadlock])
    }

    /// The call on a line that may block.
    fn call(&self, line: u32) -> Site {
        let mut sites = self.program.checks(&[Property::Deadlock]).into_iter().map(|it| it.site);
        sites.find(|&site| self.program.sites[site].place.line == line).unwrap()
    }

    fn prove_all_but(&self, lines: &[u32]) {
        for goal in self.board.open() {
            let Goal::Check(Check { site, .. }) = goal else { continue };
            if !lines.contains(&self.program.sites[site].place.line) {
                self.board.prove(goal, Engine::Modular, false);
            }
        }
    }

    /// Confirms the cycle at the call of one of its threads.
    fn confirm(&self, first: usize, property: Property) {
        let blocked = |thread, line, waits_for: &str, on, held: &[&str]| Blocked {
            at: Event { thread, site: self.call(line), stack: Vec::new() },
            waits_for: waits_for.into(),
            on: vec![on],
            holds: held.iter().map(|&lock| (lock.into(), self.call(line - 1))).collect(),
        };
        let mut blocked = vec![
            blocked(0, 18, "the end of a thread", 2, &[]),
            blocked(1, 6, "lock `b`", 2, &["a"]),
            blocked(2, 11, "lock `a`", 1, &["b"]),
        ];
        blocked.swap(0, first);
        let site = blocked[0].at.site;
        let threads = ["main", "forth", "back"].map(String::from).into();
        let trace = Trace { threads, blocked, kind: Some(Kind::Cycle), ..Trace::default() };
        self.board.violate(Goal::Check(Check { site, property }), Engine::Explore, trace);
    }
}

#[test]
fn a_cycle_is_one_finding_that_says_who_holds_what() {
    let case = Case::of_waits();
    case.prove_all_but(&[6, 11]);
    case.confirm(1, Property::LockOrder);
    case.confirm(2, Property::Deadlock);
    let report = case.report(None);
    let [finding] = &report.findings()[..] else { panic!("{}", case.text(None)) };
    assert_eq!(finding.checks.len(), 4);
    assert!(!report.lock_order_proved);
    expect![[r#"
        violated[lock-order]: deadlock of threads that wait for each other, in `forth`
          --> a.c:6:3
           |
         5 |   pthread_mutex_lock(&a);
           |   ---------------------- forth took `a`
         6 |   pthread_mutex_lock(&b);
           |   ^^^^^^^^^^^^^^^^^^^^^^ forth waits for lock `b`, held by back
        ...
        10 |   pthread_mutex_lock(&b);
           |   ---------------------- back took `b`
        11 |   pthread_mutex_lock(&a);
           |   ^^^^^^^^^^^^^^^^^^^^^^ back waits for lock `a`, held by forth
           |
           = note: forth holds `a` (taken at a.c:5) and waits for lock `b`, held by back
                     #0 forth a.c:6:3
           = note: back holds `b` (taken at a.c:10) and waits for lock `a`, held by forth
                     #0 back a.c:11:3
           = note: main holds no lock and waits for the end of back
                     #0 main a.c:18:3
           = note: the explore engine found this schedule

          step  at      main                        forth                           back
             1  a.c:18  BLOCKED on the end of back
             2  a.c:11  .                           .                               BLOCKED on lock `a`, holding b
             3  a.c:6   .                           BLOCKED on lock `b`, holding a

    "#]].assert_eq(case.text(None).split("proved[").next().unwrap());
}

#[test]
fn a_baseline_knows_a_cycle_at_whichever_call_it_is_confirmed() {
    let [before, after] = [1, 2].map(|first| {
        let case = Case::of_waits();
        case.confirm(first, Property::Deadlock);
        case
    });
    // The same folder, since fingerprints have the path.
    let again = Report::new(&before.program, &before.settings, &after.board.snapshot(), None);
    let (mut again, baseline) = (again, Baseline::of(&before.report(None), &before.program));
    baseline.apply(&mut again, None);
    assert_eq!((again.verdict, again.new_verdict()), (Status::Violated, Status::Proved));
}

#[test]
fn a_cycle_that_is_not_ruled_out_is_one_finding_that_shows_its_edges() {
    let case = Case::of_waits();
    case.prove_all_but(&[6, 11]);
    let edge = |thread: &str, held: &str, wanted: &str, line| LockEdge {
        held: held.into(),
        taken_at: case.call(line - 1),
        wanted: wanted.into(),
        waits_at: case.call(line),
        thread: thread.into(),
        suspect: true,
    };
    let graph = vec![edge("forth", "a", "b", 6), edge("back", "b", "a", 11)];
    case.board.lock_graph.set(graph).unwrap();
    expect![[r#"
        unknown[lock-order]: possible cycle of waiting threads in `forth`
          --> a.c:6:3
           |
         5 |   pthread_mutex_lock(&a);
           |   ---------------------- forth takes `a`
         6 |   pthread_mutex_lock(&b);
           |   ^^^^^^^^^^^^^^^^^^^^^^ forth may wait for `b`, holding `a`
        ...
        10 |   pthread_mutex_lock(&b);
           |   ---------------------- back takes `b`
        11 |   pthread_mutex_lock(&a);
           |   ^^^^^^^^^^^^^^^^^^^^^^ back may wait for `a`, holding `b`
           |
           = note: neither a proof nor a failing schedule was found
           = help: take them in one order, or say why not with `// heddle-accept(deadlock): REASON`

    "#]]
    .assert_eq(case.text(None).split("proved[").next().unwrap());
}

#[test]
fn the_lock_order_is_said_to_be_proved_only_once_every_lock_and_join_is() {
    let case = Case::of(SOURCE, vec![Property::Deadlock]);
    case.prove_all_but(&[18, 19]);
    assert!(!case.text(None).contains("lock order"));
    case.prove_all_but(&[19]);
    assert!(case.text(None).contains("The lock order is proved"));
}
