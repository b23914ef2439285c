//! The transaction graph of a fixed number of threads.
//!
//! A lockstep graph also has sleep sets, and an order that moves on to the next thread after each
//! round of a loop, as in Farzan, Klumpp and Podelski, "Sound Sequentialization for Concurrent
//! Program Verification". Every state is still reached, but loops that do not conflict run in step,
//! which often has a far simpler invariant.

use super::annotation::Annotation;
use super::cases::Method;
use super::findings::Findings;
use super::graph::Graph;
use super::key::Key;
use super::moves::Move;
use super::plan::Plan;
use heddle_analysis::model::MAIN;

/// `None` if the allowance or the time ran out.
pub fn explore(plan: &Plan) -> Option<Findings> {
    let mut graph = Graph::new(plan);
    while !graph.is_exhausted()
        && let Some((node, case)) =
            graph.next_case().or_else(|| graph.begin_check().then(|| graph.next_case())?)
    {
        let node = &graph.nodes[node];
        let (key, annotation) = (node.key.clone(), node.cases[case].annotation.clone());
        expand(plan, &mut graph, &key, &annotation);
    }
    graph.finish()
}

fn expand(plan: &Plan, graph: &mut Graph, key: &Key, annotation: &Annotation) {
    let (model, lockstep) = (plan.machine.model, plan.method == Method::Lockstep);
    let bit = |made: &Move| 1 << made.member.thread.index();
    let moves = graph.moves(key, annotation);
    let mut asleep = key.asleep;
    let awake = |made: &&Move| key.asleep & bit(made) == 0 && key.may_move(model, made.member);
    for made in moves.iter().filter(awake) {
        let thread = made.member.thread;
        let sleepers =
            moves.iter().filter(|other| asleep & bit(other) != 0 && other.commutes(made));
        let still_asleep = sleepers.fold(0, |bits, other| bits | bit(other));
        for run in &made.runs {
            let Some(after) = annotation.after(plan, thread, run) else { continue };
            let mut next = Key { asleep: still_asleep, ..key.after(model, made.member, run) };
            let at_head = run.at.is_loop_head(model);
            if lockstep && thread != MAIN {
                next.turn = thread.raw() + u32::from(at_head);
            }
            let parts = match at_head && !run.looped {
                true => after.split(plan, &run.at),
                false => vec![after],
            };
            parts.into_iter().for_each(|part| graph.reach(next.clone(), part, run.looped));
        }
        // A thread that is blocked for certain has nothing that another node could cover.
        if lockstep && !made.runs.is_empty() {
            asleep |= bit(made);
        }
    }
}
