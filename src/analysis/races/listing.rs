//! Turns the classes that may race into named locations.

use super::classes::Class;
use super::groups::{Group, GroupId};
use super::round::{Contested, Round};
use super::strain::Strain;
use crate::accesses::Purpose;
use crate::facts::Facts;
use crate::flow::{Flow, Guard, Relation};
use crate::limits::{LISTED_PAIRS, LISTED_PAIRS_EACH, REPEATED_ACCESSES};
use crate::pointers::*;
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
    /// The functions with no body that may write it, or mix up the pointers to it.
    pub unknown_functions: BTreeSet<String>,
    pub strains: BTreeSet<Strain>,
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
    /// The objects on which an unknown function, or a pointer with several targets, may race.
    mixed: BTreeSet<ObjectId>,
    /// Whether an access other than a `free` has no exact place.
    is_inexact: bool,
}

pub fn locations(flow: &Flow, round: &Round, strains: &BTreeSet<Strain>) -> Vec<Location> {
    let (mut drafts, mut pairs) = (BTreeMap::new(), 0);
    for contested in &round.contested {
        draft(flow, round, contested, &mut drafts, &mut pairs);
    }
    let mut drafts: Vec<(String, Draft)> = drafts.into_iter().collect();
    drafts.sort_by_key(|(_, draft)| draft.vagueness);
    // A vague access may race on hundreds of objects. It is listed under the likeliest.
    let mut crowded = FxHashSet::default();
    let (mut locations, unknown_calls) = (Vec::new(), unknown_calls(flow.facts));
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
        let reaches = |set| {
            let pointer = Pointer { set, by: Position::ZERO };
            draft.mixed.iter().any(|&id| flow.facts.pointers.position_in(pointer, id).is_some())
        };
        let unknown = unknown_calls.iter().filter(|call| reaches(call.1));
        let (pointers, mut strains) = (&flow.facts.pointers, strains.clone());
        let is_mixed = !draft.mixed.is_empty() && pointers.lacks_clones && !pointers.has_few_clones;
        strains.extend(is_mixed.then_some(Strain::Clones));
        strains.extend(draft.is_inexact.then_some(Strain::Offsets));
        locations.push(Location {
            strains,
            name,
            accesses: draft.members.iter().map(suspect).collect(),
            unknown_functions: unknown.map(|call| call.0.to_owned()).collect(),
            pairs: (!draft.is_crowd).then_some(draft.pairs),
        });
    }
    locations
}

/// The functions with no body that are called by name, each with what it reaches.
fn unknown_calls<'p>(facts: &Facts<'p>) -> BTreeSet<(&'p str, SetId)> {
    let mut calls = BTreeSet::new();
    for (instance, sites) in facts.sharing.calls.iter_enumerated() {
        for &(site, _) in sites {
            let reach = facts.pointers.reach(instance, site);
            if let Some(&Op::Call { callee: Operand::Func(id), .. }) = facts.program.op(site)
                && reach != EMPTY
            {
                calls.insert((facts.program.functions[id].name.as_str(), reach));
            }
        }
    }
    calls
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
        // All the uses that a `free` may race with are one finding.
        let is_freed = x.purpose == Purpose::Free || y.purpose == Purpose::Free;
        let bytes = match if x.bytes.len <= y.bytes.len { x.bytes } else { y.bytes } {
            _ if is_freed => Footprint::ALL,
            narrower => narrower,
        };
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
        let is_vague = x.lent || y.lent || (bytes.len > 1 << 20 && !is_freed);
        draft.vagueness =
            draft.vagueness.min(width(a) + width(b) + if is_vague { 1000 } else { 0 });
        draft.is_inexact |= [a, b].iter().map(|&at| &it.classes[at]).any(|(class, groups)| {
            let is_exact = group(groups[0]).traits.access.len == Some(class.bytes.len as u64);
            class.purpose == Purpose::Data && (class.bytes.starts.stride > 0 || !is_exact)
        });
        let is_unknown = x.purpose == Purpose::Unknown || y.purpose == Purpose::Unknown;
        if is_unknown || x.lent || y.lent || width(a).max(width(b)) > 1 {
            draft.mixed.insert(it.object);
        }
        for at in [a, b].into_iter().filter(|&at| entered.insert((bytes, at))) {
            for (&site, &id) in &sites[&at] {
                let guards = |id: GroupId| flow.guards[group(id).traits.guards].len();
                let known = draft.members.entry(site).or_insert(id);
                *known = std::cmp::min_by_key(*known, id, |&id| guards(id));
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
