//! Tests of the oracles themselves.

use super::code::Code;
use super::draft::{Draft, ONE, ZERO, constant};
use super::facts::{Facts, Likelihood};
use super::syntax::Order::*;
use super::syntax::*;
use super::{graphs, machine, orderings};
use heddle_ir::Property;
use heddle_task::MemoryModel::{Rc11, Sc, Tso};

/// `main` starts and joins the threads, and then checks their first two registers.
fn program(threads: Vec<Vec<Action>>) -> Program {
    let (mut draft, numbers) = (Draft::new(0), 1..=threads.len());
    let starts =
        numbers.clone().map(|thread| Action::Create { thread, function: thread, argument: ZERO });
    let probes =
        numbers.clone().flat_map(|thread| [(Some(thread), 0), (Some(thread), 1)]).collect();
    let main = starts
        .chain(numbers.map(Action::Join))
        .chain([Action::Check { probes, outcomes: Vec::new() }]);
    let block =
        |actions: Vec<Action>| actions.into_iter().flat_map(|action| draft.act(action)).collect();
    let mut functions: Vec<Block> =
        threads.into_iter().chain([main.collect()]).map(block).collect();
    functions.rotate_right(1);
    Program { functions, ..Program::default() }
}

fn load(to: Register, variable: usize, order: Order) -> Action {
    Action::Load { to, variable, order }
}

fn store(variable: usize, order: Order) -> Action {
    Action::Store { variable, value: ONE, order }
}

/// Whether `sc`, `tso` and `rc11` allow an outcome.
fn allowed(threads: Vec<Vec<Action>>, outcome: &[i8]) -> [bool; 3] {
    let program = program(threads);
    [Sc, Tso, Rc11].map(|model| {
        let facts = graphs::enumerate(&Code::new(&program), model);
        facts.outcomes.values().any(|seen| seen.get(outcome) >= Some(&Likelihood::Weak))
    })
}

#[test]
fn the_axioms_decide_the_classic_tests() {
    let buffering = |write, between: &[Action], read| {
        let thread = |me| [&[store(me, write)], between, &[load(0, 1 - me, read)]].concat();
        allowed(vec![thread(0), thread(1)], &[0; 4])
    };
    assert_eq!(buffering(Release, &[Action::Fence(AcquireRelease)], Acquire), [false, true, true]);
    assert_eq!(buffering(SeqCst, &[], Acquire), [false, false, true]);
    assert_eq!(buffering(SeqCst, &[], SeqCst), [false; 3]);
    assert_eq!(buffering(Relaxed, &[Action::Fence(SeqCst)], Relaxed), [false; 3]);

    let message = |write, read| {
        let threads = vec![
            vec![store(0, Relaxed), store(1, write)],
            vec![load(0, 1, read), load(1, 0, Relaxed)],
        ];
        allowed(threads, &[0, 0, 1, 0])
    };
    assert_eq!(message(Release, Relaxed), [false, false, true]);
    assert_eq!(message(Release, Acquire), [false; 3]);

    let independent_reads = |write, read| {
        let reader = |first| vec![load(0, first, read), load(1, 1 - first, read)];
        let threads = vec![vec![store(0, write)], vec![store(1, write)], reader(0), reader(1)];
        allowed(threads, &[0, 0, 0, 0, 1, 0, 1, 0])
    };
    assert_eq!(independent_reads(SeqCst, Acquire), [false, false, true]);
    assert_eq!(independent_reads(SeqCst, SeqCst), [false; 3]);

    let load_buffering = (0..2).map(|me| vec![load(0, me, Relaxed), store(1 - me, Relaxed)]);
    assert_eq!(allowed(load_buffering.collect(), &[1, 0, 1, 0]), [false; 3]);
}

#[test]
fn graphs_and_states_agree_under_sequential_consistency() {
    let mut compared = 0;
    for seed in 0..400 {
        let program = orderings::draw(seed);
        let code = Code::new(&program);
        let (mut axiomatic, operational) =
            (graphs::enumerate(&code, Sc), machine::enumerate(&code));
        if axiomatic.partial || operational.partial {
            continue;
        }
        axiomatic
            .outcomes
            .values_mut()
            .for_each(|seen| seen.retain(|_, it| *it == Likelihood::Certain));
        axiomatic.outcomes.retain(|_, seen| !seen.is_empty());
        assert_eq!(axiomatic.outcomes, operational.outcomes, "seed {seed}");
        let races = |facts: &Facts| {
            let is_settled = |it: &_| axiomatic.failures.get(it) != Some(&Likelihood::Unspecified);
            facts
                .failures
                .keys()
                .copied()
                .filter(|it| it.0 == Property::Race && is_settled(it))
                .collect::<Vec<_>>()
        };
        assert_eq!(races(&axiomatic), races(&operational), "seed {seed}");
        compared += 1;
    }
    assert!(compared > 300);
}

/// The failures, by the number of their statement.
fn failures(threads: Vec<Vec<Action>>) -> Vec<(Property, Id)> {
    let facts = machine::enumerate(&Code::new(&program(threads)));
    facts
        .failures
        .into_iter()
        .filter(|it| it.1 == Likelihood::Certain)
        .map(|(it, _)| (it.0, it.1))
        .collect()
}

#[test]
fn the_machine_places_each_deadlock_at_its_wait() {
    use Property::{Deadlock, LockOrder, Locking};
    let call =
        |call, kind, index| Action::Call { to: None, call, object: Object(kind, constant(index)) };
    let [take, give] = [Call::Take, Call::Give].map(|it| move |index| call(it, Kind::Mutex, index));
    let nest = |a, b| vec![take(a), take(b), give(b), give(a)];
    assert_eq!(failures(vec![nest(0, 1), nest(0, 1)]), []);
    assert_eq!(
        failures(vec![nest(0, 1), nest(1, 0)]),
        [(LockOrder, 2), (LockOrder, 6), (Deadlock, 2), (Deadlock, 6)]
    );
    assert_eq!(failures(vec![vec![take(0)], vec![take(0), give(0)]]), [(Deadlock, 2)]);
    let wait = Action::Wait { condition: ZERO, mutex: ZERO, timed: false };
    let signal = call(Call::Signal, Kind::Condition, 0);
    assert_eq!(failures(vec![vec![take(0), wait, give(0)], vec![signal]]), [(Deadlock, 2)]);
    assert_eq!(failures(vec![vec![give(0)]]), [(Locking, 1)]);
}
