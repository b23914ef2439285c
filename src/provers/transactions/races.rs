//! Finds the accesses that may be about to happen together at a node.

use super::annotation::Annotation;
use super::findings::Findings;
use super::key::{Key, Member};
use super::moves::{Detail, Move};
use super::plan::Plan;
use crate::segments::{Run, Touch};
use heddle_analysis::model::{Atom, Extent, address};
use heddle_domains::{Env, Kind, Linear, Relation};

pub fn find(
    plan: &Plan,
    key: &Key,
    annotation: &Annotation,
    moves: &[Move],
    findings: &mut Findings,
) {
    for (waiting, moving) in moves
        .iter()
        .flat_map(|a| moves.iter().map(move |b| (a, b)))
        .filter(|(a, b)| a.member != b.member)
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
                suspect |= !a.in_section && findings.races.is_news(plan.job, a, b);
            }
        }
        if suspect {
            let (members, env) =
                ([waiting.member, moving.member], annotation.of(waiting.member.thread));
            let mut pairs = together(plan, key, annotation, env.clone(), members);
            // An octagon relates two indices, but not the addresses that are multiples of them.
            if plan.kind == Kind::Octagon
                && pairs.iter().any(|(a, _)| a.footprint.certain().is_none())
            {
                let mut finer = Env::top(Kind::Polyhedra);
                finer.meet_with(env);
                pairs = together(plan, key, annotation, finer, members);
            }
            pairs.iter().for_each(|(a, b)| findings.races.add(plan.job, a, b));
        }
    }
}

/// Takes one thread up to its access and the other through its segment from there, and gives the
/// accesses that may then overlap.
fn together(
    plan: &Plan,
    key: &Key,
    annotation: &Annotation,
    env: Env,
    members @ [waiting, moving]: [Member; 2],
) -> Vec<(Touch, Touch)> {
    let (model, mut pairs) = (plan.machine.model, Vec::new());
    let location = |member| key.members(model).find(|it| it.0 == member).map(|it| it.1.clone());
    let Some((first, second)) = location(waiting).zip(location(moving)) else { return pairs };
    for run in Move::make(plan, key, waiting, Run::new(first, env), Detail::Halfway).runs {
        let (key, mut env) = (key.after(model, waiting, &run), run.env.clone());
        annotation.include(&mut env, moving.thread, &run, model);
        let touches = |member, from| {
            let touches = Move::make(plan, &key, member, from, Detail::States).touches;
            touches.into_iter().filter_map(|(touch, env)| Some((touch, env?)))
        };
        for (b, env) in touches(moving, Run::new(second.clone(), env)) {
            // A read-modify-write has a store behind its load, so the whole segment is looked at.
            let ahead = touches(waiting, Run::new(run.at.clone(), env));
            let site = model.stmts[run.at.next as usize].site;
            for (a, env) in ahead.filter(|(a, _)| model.stmts[a.stmt].site == site) {
                if a.meets(&b).is_some() && may_overlap(plan, env, members, [&a, &b]) {
                    pairs.push((a, b.clone()));
                }
            }
        }
    }
    pairs
}

/// Whether the relations between two addresses allow two members' accesses to overlap.
fn may_overlap(plan: &Plan, mut env: Env, members: [Member; 2], touches: [&Touch; 2]) -> bool {
    let start = |side: usize| {
        let access = touches[side].access(plan.machine.model);
        let pointer = match access.pointer? {
            Atom::Var(var) => Linear::var(plan.instances.resting(members[side], var)),
            Atom::Const(value) => {
                Some(Linear::constant(value)).filter(|_| address::is_symbolic(value))?
            }
        };
        let exact = !touches[side].footprint.may_miss && access.extent != Extent::Object;
        pointer.offset(access.offset.into()).filter(|_| exact)
    };
    let before_end =
        |a: usize, b: usize| start(a)?.minus(&start(b)?)?.offset(1 - touches[b].footprint.longest);
    [before_end(0, 1), before_end(1, 0)]
        .iter()
        .flatten()
        .for_each(|excess| env.assume(excess, Relation::Le));
    !env.is_bottom()
}
