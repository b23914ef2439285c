//! Finds the accesses that may be about to happen together at a node.

use super::annotation::Annotation;
use super::graph::{Detail, Findings, Key, Move, Plan};
use crate::engines::Goal;
use crate::engines::segments::Touch;
use crate::ir::Property;
use crate::model::{Atom, Model, address};
use heddle_domains::{Env, Linear, Relation};

pub fn find(
    plan: &Plan,
    key: &Key,
    annotation: &Annotation,
    moves: &[Move],
    findings: &mut Findings,
) {
    let model = plan.machine.model;
    let goal =
        |a: &Touch, b: &Touch| Goal::race(model.stmts[a.stmt].site, model.stmts[b.stmt].site);
    for (waiting, moving) in moves
        .iter()
        .flat_map(|a| moves.iter().map(move |b| (a, b)))
        .filter(|(a, b)| a.thread != b.thread)
    {
        let mut suspect = false;
        for (a, _) in
            waiting.touches.iter().filter(|(touch, _)| plan.segments.visible[touch.stmt.index()])
        {
            for (b, _) in moving
                .touches
                .iter()
                .filter(|(b, _)| plan.segments.visible[b.stmt.index()] && a.conflicts(b).is_some())
            {
                findings.conflicting.insert(a.stmt.index());
                let new = || {
                    !findings.races.contains_key(&goal(a, b)) && plan.task.board.is_open(goal(a, b))
                };
                suspect |= plan.task.settings.wants(Property::Race)
                    && !a.in_section
                    && a.races(model, b).is_some()
                    && new();
            }
        }
        if suspect {
            for (a, b) in together(plan, key, annotation, waiting, moving) {
                if let Some(object) = a.races(model, &b) {
                    findings.races.entry(goal(&a, &b)).or_insert((a, b, object));
                }
            }
        }
    }
}

/// Takes one thread up to its access and the other through its segment from there, and gives the
/// accesses that may then overlap.
fn together(
    plan: &Plan,
    key: &Key,
    annotation: &Annotation,
    waiting: &Move,
    moving: &Move,
) -> Vec<(Touch, Touch)> {
    let (model, mut pairs) = (plan.machine.model, Vec::new());
    let (Some(first), Some(second)) =
        (&key.locations[waiting.thread.index()], &key.locations[moving.thread.index()])
    else {
        return pairs;
    };
    for run in Move::make(
        plan,
        key,
        waiting.thread,
        first,
        annotation.of(waiting.thread).clone(),
        Detail::Halfway,
    )
    .runs
    {
        let mut key = key.clone();
        key.locations[waiting.thread.index()] = Some(run.at.clone());
        let mut env = run.env.clone();
        annotation.include(&mut env, moving.thread, &run, model);
        let touches = Move::make(plan, &key, moving.thread, second, env, Detail::States).touches;
        for (b, env) in touches.into_iter().filter_map(|(touch, env)| Some((touch, env?))) {
            // A read-modify-write has a store behind its load, so the whole segment is looked at.
            let ahead =
                Move::make(plan, &key, waiting.thread, &run.at, env.clone(), Detail::States)
                    .touches;
            let site = model.stmts[run.at.next as usize].site;
            for (a, env) in ahead.into_iter().filter(|(a, _)| model.stmts[a.stmt].site == site) {
                if a.meets(&b).is_some() && env.is_none_or(|env| may_overlap(model, env, &a, &b)) {
                    pairs.push((a, b.clone()));
                }
            }
        }
    }
    pairs
}

/// Whether the relations between two addresses allow the accesses to overlap.
fn may_overlap(model: &Model, mut env: Env, a: &Touch, b: &Touch) -> bool {
    let start = |touch: &Touch| {
        let access = touch.access(model);
        let pointer = match access.pointer? {
            Atom::Var(var) => Linear::var(var),
            Atom::Const(value) => {
                Some(Linear::constant(value)).filter(|_| address::is_symbolic(value))?
            }
        };
        let exact = !touch.footprint.may_miss && access.extent != crate::model::Extent::Object;
        pointer.offset(access.offset.into()).filter(|_| exact)
    };
    let before_end =
        |a: &Touch, b: &Touch| start(a)?.minus(&start(b)?)?.offset(1 - b.footprint.longest);
    [before_end(a, b), before_end(b, a)]
        .iter()
        .flatten()
        .for_each(|excess| env.assume(excess, Relation::Le));
    !env.is_bottom()
}
