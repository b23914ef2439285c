//! Turns the classes that may race into named locations.

use super::classes::Class;
use super::groups::{Group, GroupId};
use super::round::{Contested, Round};
use crate::accesses::Purpose;
use crate::flow::{Flow, Guard, Relation};
use crate::limits::{LISTED_PAIRS, LISTED_PAIRS_EACH, REPEATED_ACCESSES};
use crate::pointers::*;
use heddle_ir::summary::Use;
use heddle_ir::{Op, Operand, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// Memory on which a race could not be ruled out.
pub struct Location {
    pub name: String,
    /// Sorted by site.
    pub accesses: Vec<Suspect>,
    /// The sites that may race with each other. `None` if there are too many to list.
    pub pairs: Option<BTreeSet<(Site, Site)>>,
    /// The functions with no body, if every one of its races involves one.
    pub unknown_functions: BTreeSet<String>,
}

pub struct Suspect {
    pub site: Site,
    pub writes: bool,
    /// The start function of a thread that makes the access.
    pub thread: String,
    pub locks: Vec<String>,
}

#[derive(Default)]
struct Draft {
    /// For each site, the least guarded group that it takes part in.
    members: BTreeMap<Site, GroupId>,
    pairs: BTreeSet<(Site, Site)>,
    is_crowd: bool,
    /// The fewest objects that the accesses of one of its races may go to.
    vagueness: usize,
    unknown: BTreeSet<Site>,
    has_other_cause: bool,
}

pub fn locations(flow: &Flow, round: &Round) -> Vec<Location> {
    let (mut drafts, mut pairs) = (BTreeMap::new(), 0);
    for contested in &round.contested {
        draft(flow, round, contested, &mut drafts, &mut pairs);
    }
    let mut drafts: Vec<(String, Draft)> = drafts.into_iter().collect();
    drafts.sort_by_key(|(_, draft)| draft.vagueness);
    // A vague access may race on hundreds of objects. It is listed under the likeliest.
    let mut crowded = FxHashSet::default();
    let mut locations = Vec::new();
    for (name, mut draft) in drafts {
        if draft.is_crowd {
            if draft.members.keys().all(|site| crowded.contains(site)) {
                continue;
            }
            let mut repeats = 0..REPEATED_ACCESSES;
            draft.members.retain(|&site, _| crowded.insert(site) || repeats.next().is_some());
        }
        let suspect =
            |(&site, &id): (&Site, &GroupId)| suspect(flow, round, site, &round.groups.all[id]);
        let called = |&site: &Site| match flow.facts.program.op(site) {
            Some(&Op::Call { callee: Operand::Func(id), .. }) => {
                let function = &flow.facts.program.functions[id];
                function
                    .summary
                    .filter(|it| it.rest == Use::Anything)
                    .map(|_| function.name.clone())
            }
            _ => None,
        };
        let unknown = draft.unknown.iter().filter(|_| !draft.has_other_cause);
        locations.push(Location {
            name,
            accesses: draft.members.iter().map(suspect).collect(),
            unknown_functions: unknown.filter_map(called).collect(),
            pairs: (!draft.is_crowd).then_some(draft.pairs),
        });
    }
    locations
}

fn draft(
    flow: &Flow,
    round: &Round,
    it: &Contested,
    drafts: &mut BTreeMap<String, Draft>,
    total: &mut usize,
) {
    let group = |id: GroupId| &round.groups.all[id];
    let mut sites: FxHashMap<usize, BTreeMap<Site, GroupId>> = FxHashMap::default();
    let (mut names, mut entered) = (FxHashMap::default(), FxHashSet::default());
    for &(a, b) in &it.pairs {
        for at in [a, b] {
            let members = it.classes[at]
                .1
                .iter()
                .flat_map(|&id| group(id).members.iter().map(move |it| (it.1, id)));
            sites.entry(at).or_insert_with(|| members.collect());
        }
        let (x, y): (&Class, &Class) = (&it.classes[a].0, &it.classes[b].0);
        let bytes = if x.bytes.len <= y.bytes.len { x.bytes } else { y.bytes };
        let name: &String =
            names.entry(bytes).or_insert_with(|| flow.facts.place_name(it.object, bytes));
        let draft = drafts
            .entry(name.clone())
            .or_insert_with(|| Draft { vagueness: usize::MAX, ..Draft::default() });
        let width = |at: usize| {
            flow.facts
                .pointers
                .objects_in(group(it.classes[at].1[0]).traits.access.pointer.set)
                .len()
        };
        let is_vague = x.lent || y.lent || bytes.len > 1 << 20;
        draft.vagueness =
            draft.vagueness.min(width(a) + width(b) + if is_vague { 1000 } else { 0 });
        draft.has_other_cause |= x.purpose != Purpose::Unknown && y.purpose != Purpose::Unknown;
        for at in [a, b].into_iter().filter(|&at| entered.insert((bytes, at))) {
            for (&site, &id) in &sites[&at] {
                let guards = |id: GroupId| flow.guards[group(id).traits.guards].len();
                let known = draft.members.entry(site).or_insert(id);
                *known = std::cmp::min_by_key(*known, id, |&id| guards(id));
                draft
                    .unknown
                    .extend((it.classes[at].0.purpose == Purpose::Unknown).then_some(site));
            }
        }
        let more = sites[&a].len() * sites[&b].len();
        draft.is_crowd |=
            !it.complete || draft.pairs.len() + more > LISTED_PAIRS_EACH || *total > LISTED_PAIRS;
        if !draft.is_crowd {
            let before = draft.pairs.len();
            draft.pairs.extend(
                sites[&a]
                    .keys()
                    .flat_map(|&x| sites[&b].keys().map(move |&y| (x.min(y), x.max(y)))),
            );
            *total += draft.pairs.len() - before;
        }
    }
}

fn suspect(flow: &Flow, round: &Round, site: Site, group: &Group) -> Suspect {
    let (facts, traits) = (flow.facts, group.traits);
    let name = |guard: &Guard| match *guard {
        Guard::Section => Some("an atomic section".to_owned()),
        Guard::Holds { lock: Relation::At(object, offset), .. } => {
            Some(facts.lock_name(object, offset))
        }
        Guard::Holds { lock: Relation::Beside { anchor, .. }, .. } => {
            let (object, at) = facts.pointers.targets(anchor).find(|it| it.0 > LENT)?;
            Some(facts.lock_name(object, at.offsets().between(0, i64::MAX / 4)?.low))
        }
        _ => None,
    };
    let mut locks: Vec<String> = flow.guards[traits.guards].iter().filter_map(name).collect();
    locks.dedup();
    let threads = &round.groups.times[traits.times].each;
    let thread =
        threads.iter().find(|it| !it.1.is_clear()).or(threads.last()).map_or(MAIN, |it| it.0);
    Suspect { site, writes: traits.access.writes, thread: facts.thread_name(thread), locks }
}
