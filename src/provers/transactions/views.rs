//! The transaction graph of any number of threads, after Abdulla, Haziza and Holík, "All for the
//! Price of Few", and Hoenicke, Majumdar and Podelski, "Thread Modularity at Many Levels".
//!
//! A node is a *view*: it has the unique threads, and up to two instances of the others. The graph
//! covers a state if it covers the view of every choice of up to two live instances. A step changes
//! a view if one of its members takes it, or if an outsider does. A view with the outsider in it
//! covers that step too, unless there would be three instances. So three are put together from the
//! views of each two of them, one takes a step, and the other two are kept.

use super::annotation::Annotation;
use super::cases::Signature;
use super::findings::Findings;
use super::graph::Graph;
use super::key::{Instance, Key, Member};
use super::moves::{Detail, Move};
use super::plan::Plan;
use crate::absint::widening::Step;
use crate::segments::{Location, Run};
use heddle_analysis::model::{MAIN, Sharing};
use heddle_domains::Env;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

const WIDTH: usize = 2;

/// One case of a view with two instances, as it was when its members last moved.
struct Pair {
    instances: [Instance; WIDTH],
    env: Env,
    signature: Signature,
    /// Whether each instance's step may change what others see.
    noticed: [bool; WIDTH],
    /// Whether it has grown since outsiders last moved.
    fresh: bool,
}

/// The pairs that have the unique threads in the same places, by node and case.
type Family = BTreeMap<(usize, usize), Pair>;

/// The states that a step leads to in one view, and whether it may close a cycle.
type Arrival = (Key, Env, bool);

/// `None` if the allowance or the time ran out, or if one step starts several instances.
pub fn explore(plan: &Plan) -> Option<Findings> {
    let mut graph = Graph::new(plan);
    let mut families: BTreeMap<Vec<Option<Location>>, Family> = BTreeMap::new();
    loop {
        while !graph.is_exhausted()
            && let Some((node, case)) = graph.next_case()
        {
            let (key, found) = (graph.nodes[node].key.clone(), &graph.nodes[node].cases[case]);
            let (annotation, signature) = (found.annotation.clone(), found.signature.clone());
            let noticed = move_members(plan, &mut graph, &key, &annotation)?;
            if let Ok(instances) = key.instances.try_into() {
                let pair = Pair {
                    instances,
                    env: annotation.of(MAIN).clone(),
                    signature,
                    noticed,
                    fresh: true,
                };
                families.entry(key.locations).or_default().insert((node, case), pair);
            }
        }
        if graph.is_exhausted()
            || !families.values().flat_map(Family::values).any(|pair| pair.fresh)
        {
            if graph.begin_check() {
                continue;
            }
            return graph.finish();
        }
        for (locations, family) in &mut families {
            move_outsiders(plan, &mut graph, locations, family)?;
            family.values_mut().for_each(|pair| pair.fresh = false);
        }
    }
}

fn move_members(
    plan: &Plan,
    graph: &mut Graph,
    key: &Key,
    annotation: &Annotation,
) -> Option<[bool; WIDTH]> {
    let mut noticed = [false; WIDTH];
    let moves = graph.moves(key, annotation);
    for made in moves.iter().filter(|made| key.may_move(plan.machine.model, made.member)) {
        for run in &made.runs {
            made.member.slot.into_iter().for_each(|slot| noticed[slot] |= is_noticed(plan, run));
            for (next, env, closes) in arrivals(plan, key, made.member, run)? {
                graph.reach(next, Annotation::joint(env), closes);
            }
        }
    }
    Some(noticed)
}

/// Whether an instance's run changes anything in a view that it is not in.
fn is_noticed(plan: &Plan, run: &Run) -> bool {
    let recounts = run.at.ended || run.milestone.is_some() || !run.spawned.is_empty();
    (recounts && plan.instances.has_census())
        || run.written.iter().any(|&cell| plan.machine.model.cells[cell].sharing == Sharing::Shared)
}

/// The views that follow from a run: with all the instances that did not move, and with or without
/// the one that did and the one that it started.
fn arrivals(plan: &Plan, key: &Key, mover: Member, run: &Run) -> Option<Vec<Arrival>> {
    let (model, slots) = (plan.machine.model, &plan.instances);
    let (mut all, mut env) = (key.after(model, mover, run), run.env.clone());
    match mover.slot {
        Some(slot) if run.at.ended || run.milestone.is_some() => {
            slots.count(&mut env, &key.instances[slot], -1);
            (all.instances[slot].milestone, all.instances[slot].overtaken_by) = (run.milestone, 0);
            slots.count(&mut env, &all.instances[slot], i128::from(!run.at.ended));
        }
        None if run.milestone.is_some() => {
            let served = all.instances.iter_mut().filter(|it| it.milestone.is_some());
            served.for_each(|it| it.overtaken_by |= 1 << mover.thread.index());
        }
        _ => {}
    }
    let newcomer = start_instance(plan, run, &mut all, &mut env)?;
    let mut arrivals = Vec::new();
    for [with_mover, with_newcomer] in [[true, false], [true, true], [false, false], [false, true]]
    {
        let possible = match with_mover {
            true => mover.slot.is_none() || !run.at.ended,
            false => mover.slot.is_some() && (with_newcomer || is_noticed(plan, run)),
        };
        let mut kept: Vec<usize> = (0..key.instances.len())
            .filter(|&slot| with_mover || Some(slot) != mover.slot)
            .collect();
        if run.milestone.is_some() {
            kept.sort_by_key(|&slot| Some(slot) == mover.slot);
        }
        kept.extend(newcomer.filter(|_| with_newcomer));
        kept.sort_by_key(|&slot| slots.seniority(&all.instances[slot]));
        if !possible || kept.len() > WIDTH || (with_newcomer && newcomer.is_none()) {
            continue;
        }
        let instances = kept.iter().map(|&slot| all.instances[slot].clone()).collect();
        let (next, mut env) =
            (Key { instances, locations: all.locations.clone(), ..all }, env.clone());
        slots.arrange(&mut env, |slot| kept.iter().position(|&other| other == slot));
        slots.attend(&mut env, &next);
        arrivals.extend((!env.is_bottom()).then_some((next, env, run.looped || !with_mover)));
    }
    Some(arrivals)
}

/// Adds the instance that a run has started, if any, and gives its slot. `None` if it started more.
fn start_instance(plan: &Plan, run: &Run, key: &mut Key, env: &mut Env) -> Option<Option<usize>> {
    let model = plan.machine.model;
    let mut started = run.spawned.iter().filter(|&&child| !model.threads[child].unique);
    let Some(&thread) = started.next() else { return Some(None) };
    let member = Member { thread, slot: Some(key.instances.len()) };
    let instance =
        Instance { at: Location::start(model, thread), milestone: None, overtaken_by: 0 };
    plan.machine.initialise_private(env, thread);
    plan.instances.rest(member, env);
    // Only an argument that the thread never reads is still there.
    env.forget(model.threads[thread].argument);
    plan.instances.count(env, &instance, 1);
    key.instances.push(instance);
    started.next().is_none().then_some(member.slot)
}

/// Moves each of every three instances whose pairs are all in a family, and one of them fresh.
fn move_outsiders(
    plan: &Plan,
    graph: &mut Graph,
    locations: &[Option<Location>],
    family: &Family,
) -> Option<()> {
    let model = plan.machine.model;
    let mut by_first: FxHashMap<&Instance, Vec<&Pair>> = FxHashMap::default();
    let mut by_both: FxHashMap<[&Instance; 2], Vec<&Pair>> = FxHashMap::default();
    for pair in family.values() {
        by_first.entry(&pair.instances[0]).or_default().push(pair);
        by_both.entry(pair.instances.each_ref()).or_default().push(pair);
    }
    let agree = |a: &Pair, b: &Pair| !a.signature.contradicts(&b.signature, &plan.instances);
    // All that arrives in one case is joined first, so that it counts as one step of widening.
    let mut joined: FxHashMap<(Key, Signature), Annotation> = FxHashMap::default();
    for ab in family.values() {
        for &ac in by_first[&ab.instances[0]].iter().filter(|ac| agree(ab, ac)) {
            let third = by_both.get(&[&ab.instances[1], &ac.instances[1]]).into_iter().flatten();
            for &bc in third
                .filter(|bc| (ab.fresh || ac.fresh || bc.fresh) && agree(ab, bc) && agree(ac, bc))
            {
                if graph.is_exhausted() {
                    return Some(());
                }
                for (next, env, _) in move_among_three(plan, graph, locations, [ab, ac, bc])? {
                    let annotation = Annotation::joint(env);
                    if graph.checking {
                        graph.reach(next, annotation, true);
                        continue;
                    }
                    let known = joined.entry((next, graph.signature(&annotation)));
                    known
                        .and_modify(|known| known.grow(model, &annotation, Step::Join))
                        .or_insert(annotation);
                }
            }
        }
    }
    joined.into_iter().for_each(|((key, _), annotation)| graph.reach(key, annotation, true));
    Some(())
}

fn move_among_three(
    plan: &Plan,
    graph: &mut Graph,
    locations: &[Option<Location>],
    [ab, ac, bc]: [&Pair; 3],
) -> Option<Vec<Arrival>> {
    let noticed = [
        ab.noticed[0] && ac.noticed[0],
        ab.noticed[1] && bc.noticed[0],
        ac.noticed[1] && bc.noticed[1],
    ];
    let (model, mut found) = (plan.machine.model, Vec::new());
    if !noticed.contains(&true) {
        return Some(found);
    }
    let instances = [&ab.instances[..], &bc.instances[1..]].concat();
    let key = Key { locations: locations.to_vec(), instances, asleep: 0, turn: 0 };
    let mut env = ab.env.clone();
    for (pair, slots) in [(ac, [0, 2]), (bc, [1, 2])] {
        let mut other = pair.env.clone();
        plan.instances.arrange(&mut other, |slot| slots.get(slot).copied());
        env.meet_with(&other);
    }
    plan.instances.attend(&mut env, &key);
    graph.spent += 1;
    let moves = |member: Member| member.slot.is_some_and(|slot| noticed[slot]) && !env.is_bottom();
    for (member, at) in
        key.members(model).filter(|&(member, _)| moves(member) && key.may_move(model, member))
    {
        graph.spent += 1;
        for run in
            Move::make(plan, &key, member, Run::new(at.clone(), env.clone()), Detail::Plain).runs
        {
            found.extend(arrivals(plan, &key, member, &run)?);
        }
    }
    Some(found)
}
