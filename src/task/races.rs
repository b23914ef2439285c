//! Lists of possible races. A *location* is a variable or a field, and is known by its name.

use crate::limits;
use heddle_ir::{Goal, Site};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Accesses to one location that may race.
#[derive(Clone, Debug)]
pub struct Conflict {
    /// The location's name. Conflicts of one name are one finding.
    pub variable: Arc<str>,
    pub accesses: Vec<Arc<Accessor>>,
}

#[derive(Debug)]
pub struct Accessor {
    pub site: Site,
    pub writes: bool,
    /// The start function of a thread that makes the access.
    pub thread: String,
    /// The locks that are certainly held.
    pub locks: Vec<String>,
}

/// All races that a static analysis could not rule out.
#[derive(Clone, Debug, Default)]
pub struct Candidates {
    /// Each [`Goal::Race`] with its two accesses.
    pub pairs: BTreeMap<Goal, Conflict>,
    /// Locations with too many pairs to list. Any two accesses that are in crowds may race.
    pub crowds: Vec<Conflict>,
}

/// The crowds that each site is in, by ascending position in their list.
#[derive(Debug, Default)]
pub(crate) struct Membership(FxHashMap<Site, Vec<u32>>);

impl Membership {
    pub fn of(crowds: &[Conflict]) -> Membership {
        let mut sites: FxHashMap<Site, Vec<u32>> = FxHashMap::default();
        for (crowd, position) in crowds.iter().zip(0..) {
            for access in &crowd.accesses {
                let positions = sites.entry(access.site).or_default();
                if positions.last() != Some(&position) {
                    positions.push(position);
                }
            }
        }
        Membership(sites)
    }

    /// Whether both accesses of a race are in some crowd.
    pub fn covers(&self, goal: Goal) -> bool {
        matches!(goal, Goal::Race(a, b) if self.0.contains_key(&a) && self.0.contains_key(&b))
    }

    /// The crowds that hold both accesses of a race.
    pub fn holding<'a>(
        &'a self,
        goal: Goal,
        crowds: &'a [Conflict],
    ) -> impl Iterator<Item = &'a Conflict> {
        let of = |site| self.0.get(&site).map_or(&[][..], Vec::as_slice);
        let [first, second] =
            if let Goal::Race(a, b) = goal { [a, b].map(of) } else { [&[][..]; 2] };
        let shared = first.iter().filter(move |position| second.binary_search(position).is_ok());
        shared.map(move |&position| &crowds[position as usize])
    }

    /// The crowd that a race is on, given what its trace or its pair calls the memory.
    pub fn locate<'a>(
        &'a self,
        goal: Goal,
        subject: &str,
        crowds: &'a [Conflict],
    ) -> Option<&'a Conflict> {
        let likeness = |crowd: &Conflict| {
            let last = words(&crowd.variable).last();
            let position = words(subject).rev().position(|word| Some(word) == last);
            position.or((crowd.accesses.len() <= limits::SMALL_CROWD).then_some(usize::MAX))
        };
        let ranked = self.holding(goal, crowds).filter_map(|crowd| Some((likeness(crowd)?, crowd)));
        ranked.min_by_key(|&(rank, crowd)| (rank, &*crowd.variable != subject)).map(|it| it.1)
    }

    /// Other crowds, without the accesses that are in none of these.
    pub fn narrow(&self, crowds: &[Conflict]) -> Vec<Conflict> {
        let narrowed = crowds.iter().map(|crowd| {
            let kept = crowd.accesses.iter().filter(|access| self.0.contains_key(&access.site));
            Conflict { variable: Arc::clone(&crowd.variable), accesses: kept.cloned().collect() }
        });
        narrowed.filter(|crowd| !crowd.accesses.is_empty()).collect()
    }
}

/// The identifiers in a name.
fn words(name: &str) -> impl DoubleEndedIterator<Item = &str> {
    let words = name.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with(|c: char| !c.is_ascii_digit()))
}
