//! Inclusion, meet, join and widening. Each looks only at what differs between two states.
//!
//! A join first finds the classes that both sides agree on. It then gathers the roots of those
//! classes into clusters of at most a block's size, and lets the domain join each cluster.
//!
//! Widening is a join in which the values are widened. A cluster takes new rows from the join only
//! in a step that makes progress of a kind that cannot go on for ever: values grow, a class splits,
//! or equalities become fewer. Otherwise it keeps its old rows, with their ranges widened.

use rustc_hash::{FxHashMap, FxHashSet};

use super::state::{Entry, Outcome, State, sorted};
use crate::int::Int;
use crate::interval::Interval;
use crate::linear::{Terms, Var, pair};
use crate::system::{Partition, Row, System};
use crate::values::{Thresholds, Values};

impl State {
    pub fn leq(&self, other: &State) -> bool {
        self.entries.all_new_in(&other.entries, |var, entry| match entry {
            Entry::Root { values, .. } => self.get(var).leq(values),
            Entry::Copy { root, offset } => self.entails(&copy_row(var, *root, offset)),
        }) && self.blocks.all_new_in(&other.blocks, |var, block| {
            var != block.vars[0] || block.rows.iter().all(|row| self.entails(row))
        })
    }

    pub fn meet(&mut self, other: &State) -> Outcome {
        let (mut values, mut rows) = (Vec::new(), Vec::new());
        self.entries.all_new_in(&other.entries, |var, entry| {
            match entry {
                Entry::Root { values: allowed, .. } => values.push((var, allowed.clone())),
                Entry::Copy { root, offset } => rows.push(copy_row(var, *root, offset)),
            }
            true
        });
        self.blocks.all_new_in(&other.blocks, |var, block| {
            if var == block.vars[0] {
                rows.extend(block.rows.iter().filter(|row| !self.entails(row)).cloned());
            }
            true
        });
        values.iter().try_for_each(|(var, allowed)| self.refine(*var, allowed))?;
        rows.iter().try_for_each(|row| self.constrain(&row.terms, &row.range))
    }

    /// The variables whose values differ.
    pub fn differing(&self, other: &State) -> Vec<Var> {
        let mut vars = self.entries.differences(&other.entries);
        for index in 0..vars.len() {
            vars.extend_from_slice(self.copies(vars[index]));
        }
        vars = sorted(vars);
        vars.retain(|&var| self.get(var) != other.get(var));
        vars
    }

    pub fn join(&mut self, other: &State) -> Outcome {
        let merge = Merge::new(self, other);
        let classes = merge.classes(Values::join);
        let clusters = merge.clusters(&classes);
        let systems: Vec<System> =
            clusters.iter().map(|cluster| merge.join_rows(self, cluster)).collect();
        let affected = merge.affected;
        self.put_classes(&affected, classes, &systems);
        systems.into_iter().try_for_each(|system| self.commit(system))
    }

    /// Widens this state, which is not reduced, and of which `reduced` is the reduced form. Returns
    /// the roots whose rows were rewritten.
    pub fn widen(&mut self, reduced: &State, next: &State, thresholds: &Thresholds) -> Vec<Var> {
        let merge = Merge::new(self, next);
        let classes = merge.classes(|old, new| old.widen(new, thresholds));
        let clusters = merge.clusters(&classes);
        let widen = |cluster: &Vec<&Class>| merge.widen_rows(reduced, cluster, thresholds);
        let systems: Vec<System> = clusters.iter().map(widen).collect();
        let affected = merge.affected;
        self.put_classes(&affected, classes, &systems);
        let roots = systems.iter().flat_map(|system| system.vars.clone()).collect();
        systems.into_iter().for_each(|system| self.put_rows(system));
        roots
    }

    /// Writes the classes of a join, and drops the blocks that no system is going to replace.
    fn put_classes(&mut self, affected: &[Var], classes: Vec<Class>, systems: &[System]) {
        for Class { root, values, copies } in classes {
            self.put_class(root, values, copies);
        }
        let replaced: FxHashSet<Var> = systems.iter().flat_map(|s| &s.vars).copied().collect();
        for &var in affected.iter().filter(|var| !replaced.contains(var)) {
            self.blocks.remove(var);
        }
    }
}

pub(super) fn copy_row(var: Var, root: Var, offset: &Int) -> Row {
    Row::new(pair((var, 1), (root, -1)), Interval::point(offset.clone()))
}

/// A class of the result of a join.
struct Class {
    root: Var,
    values: Values,
    copies: Vec<(Var, Int)>,
}

/// A variable, with what decides its class in a join.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Member {
    /// Its root on each side, or none where it is constant.
    roots: (Option<Var>, Option<Var>),
    /// How much its offset, or its constant value, differs between the sides.
    drift: Int,
    /// Its pack, if it is constant on both sides. Such variables of different packs are kept apart,
    /// since a class can be related within only one.
    pack: Option<u32>,
    var: Var,
}

impl Member {
    fn goes_with(&self, next: &Member) -> bool {
        (self.roots, &self.drift) == (next.roots, &next.drift)
            && (self.pack.is_none() || self.pack == next.pack)
    }
}

/// Two states that are being joined.
struct Merge<'a> {
    left: &'a State,
    right: &'a State,
    /// The variables that differ, with all that share a class or a block with one on either side.
    affected: Vec<Var>,
}

impl<'a> Merge<'a> {
    fn new(left: &'a State, right: &'a State) -> Merge<'a> {
        let mut affected = left.entries.differences(&right.entries);
        affected.extend(left.blocks.differences(&right.blocks));
        let mut seen = FxHashSet::default();
        affected.retain(|&var| seen.insert(var));
        let mut done = 0;
        while let Some(&var) = affected.get(done) {
            done += 1;
            for side in [left, right] {
                let classmates = match side.entries.get(var) {
                    Some(Entry::Copy { root, .. }) => std::slice::from_ref(root),
                    Some(Entry::Root { copies: Some(copies), .. }) => copies,
                    _ => &[],
                };
                let related = side.blocks.get(var).map_or(&[][..], |block| &block.vars);
                affected.extend(classmates.iter().chain(related).filter(|&&var| seen.insert(var)));
            }
        }
        Merge { left, right, affected }
    }

    /// Two variables stay in one class if they differ by the same constant on both sides.
    fn classes(&self, combine: impl Fn(&Values, &Values) -> Values) -> Vec<Class> {
        let mut classes = Vec::with_capacity(self.affected.len());
        let mut members = Vec::with_capacity(self.affected.len());
        for &var in &self.affected {
            let (left, right) = (self.left.position(var), self.right.position(var));
            let pack = if (left.0, right.0) == (None, None) { self.left.pack(var) } else { None };
            members.push(Member { roots: (left.0, right.0), drift: &left.1 - &right.1, pack, var });
        }
        members.sort_unstable();
        for group in members.chunk_by(Member::goes_with) {
            let (mut root, mut copies) = (group[0].var, Vec::new());
            if let [_, .., last] = group {
                let vars: Vec<Var> = group.iter().map(|member| member.var).collect();
                let old_root = last.roots.0.or(last.roots.1).unwrap_or(last.var);
                root = self.left.heir(old_root, &vars).unwrap_or(root);
                copies = self.left.offsets_among(root, &vars);
            }
            let values = combine(&self.left.get(root), &self.right.get(root));
            classes.push(Class { root, values, copies });
        }
        classes
    }

    /// Groups the classes that may be related. Those related on either side go together if they
    /// fit, and the rest of the room is filled from the same pack.
    fn clusters<'c>(&self, classes: &'c [Class]) -> Vec<Vec<&'c Class>> {
        let pack = |class: &Class| self.left.pack(class.root);
        let mut candidates: Vec<&Class> = classes.iter().collect();
        candidates.retain(|class| pack(class).is_some() && class.values.as_point().is_none());
        candidates.sort_unstable_by_key(|class| (pack(class), class.root));
        let mut related = Partition::new(candidates.len());
        for side in [self.left, self.right] {
            let mut first = FxHashMap::default();
            for (index, class) in candidates.iter().enumerate() {
                let root = side.resolve(class.root).0;
                let leader = side.blocks.get(root).map_or(root, |block| block.vars[0]);
                related.unite(index, *first.entry((pack(class), leader)).or_insert(index));
            }
        }
        let mut grouped: Vec<(usize, &Class)> =
            candidates.iter().enumerate().map(|(i, &class)| (related.find(i), class)).collect();
        grouped.sort_by_key(|pair| pair.0);
        let capacity = self.left.domain().capacity();
        let mut clusters: Vec<Vec<&Class>> = Vec::new();
        for part in grouped.chunk_by(|a, b| a.0 == b.0).flat_map(|group| group.chunks(capacity)) {
            let first = part[0].1;
            if part.len() == 1 && !self.bounds_move(first.root) {
                continue;
            }
            let members = part.iter().map(|pair| pair.1);
            match clusters.last_mut() {
                Some(last)
                    if pack(last[0]) == pack(first) && last.len() + part.len() <= capacity =>
                {
                    last.extend(members);
                }
                _ => clusters.push(members.collect()),
            }
        }
        clusters.retain(|cluster| cluster.len() > 1);
        clusters.iter_mut().for_each(|cluster| cluster.sort_unstable_by_key(|class| class.root));
        clusters
    }

    /// Whether a variable has a bound on both sides, and a different one: only then can a join
    /// relate it to a variable that it was not related to.
    fn bounds_move(&self, var: Var) -> bool {
        let [a, b] = [self.left, self.right].map(|side| side.get(var).hull().informative());
        let moves = |a: &Int, b: &Int| a != b && a.is_finite() && b.is_finite();
        moves(&a.lo, &b.lo) || moves(&a.hi, &b.hi)
    }

    /// The rows of a cluster that hold both in `left`, which means the same as the left side, and
    /// on the right side.
    fn join_rows(&self, left: &State, cluster: &[&Class]) -> System {
        let mut result = unrelated(cluster);
        let (a, b) = (left.view(&result.vars), self.right.view(&result.vars));
        if !a.infeasible && !b.infeasible {
            left.domain().join(&a, &b, &mut result);
        }
        if result.infeasible { unrelated(cluster) } else { result }
    }

    fn widen_rows(&self, reduced: &State, cluster: &[&Class], thresholds: &Thresholds) -> System {
        let has_grown = |class: &&Class| {
            let (root, _, values) = self.left.resolve(class.root);
            root != class.root || *values != class.values
        };
        if cluster.iter().any(has_grown) {
            let mut result = self.join_rows(reduced, cluster);
            let sums: Vec<Terms> = result.rows.iter().map(|row| row.terms.clone()).collect();
            let before = reduced.domain().ranges(&reduced.view(&result.vars), &sums);
            for (row, before) in result.rows.iter_mut().zip(before) {
                row.range = widen_range(&row.terms, &before, &row.range, thresholds);
            }
            result.drop_implied();
            return result;
        }
        let mut result = unrelated(cluster);
        let mut old = self.left.gather(result.vars.iter().copied()).rows;
        old.retain(|row| row.vars().all(|var| result.vars.contains(&var)));
        let equalities = |rows: &[Row]| rows.iter().filter(|row| row.is_equality()).count();
        if old.iter().any(|row| row.is_equality() && !self.right.entails(row)) {
            let joined = self.join_rows(reduced, cluster);
            if equalities(&joined.rows) < equalities(&old) {
                return joined;
            }
        }
        for mut row in old {
            if !self.right.entails(&row) {
                let next = self.right.eval(&row.terms, 0).hull();
                row.range = widen_range(&row.terms, &row.range, &next, thresholds);
            }
            result.record(row);
        }
        result
    }
}

/// The system of a cluster, with no rows.
fn unrelated(cluster: &[&Class]) -> System {
    System {
        vars: cluster.iter().map(|class| class.root).collect(),
        bounds: cluster.iter().map(|class| class.values.hull()).collect(),
        ..System::default()
    }
}

/// Widens the range of a sum. One that compares variables pauses at the thresholds, and at -1, 0
/// and 1. Any other would mostly just hold back the widening of its variables.
fn widen_range(sum: &Terms, old: &Interval, next: &Interval, thresholds: &Thresholds) -> Interval {
    let mut relaxed = Interval::ALL;
    if sum.iter().any(|term| term.1 < 0) {
        for stops in [thresholds, &Thresholds::new([-1, 0, 1])] {
            relaxed = relaxed.meet(&Interval::new(stops.below(&next.lo), stops.above(&next.hi)));
        }
    }
    let relaxed = relaxed.informative();
    Interval::new(
        if next.lo < old.lo { relaxed.lo } else { old.lo.clone() },
        if next.hi > old.hi { relaxed.hi } else { old.hi.clone() },
    )
}
