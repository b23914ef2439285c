//! What an environment holds, and how its classes of copies change.
//!
//! Variables that differ by known constants form a class. One of them, the root, carries the
//! values and the relations of all. The root belongs to a pack if any member does. A constant is
//! in no class, since its value already says everything.

use std::sync::Arc;

use super::blocks::Block;
use crate::domain::{Domain, Kind};
use crate::int::Int;
use crate::linear::Var;
use crate::map::Map;
use crate::values::Values;

/// The constraints have no solution.
pub(super) struct Bottom;

pub(super) type Outcome = Result<(), Bottom>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Entry {
    /// The other members of the class are in `copies`, in order.
    Root { values: Values, copies: Option<Arc<[Var]>> },
    /// The variable equals `root + offset`.
    Copy { root: Var, offset: Int },
}

/// A satisfiable conjunction, as far as is known. A variable with no entry is a root of any value.
#[derive(Clone)]
pub(super) struct State {
    pub kind: Kind,
    pub packs: Option<Arc<[u32]>>,
    pub entries: Map<Entry>,
    /// The block of each root that is related to another.
    pub blocks: Map<Arc<Block>>,
}

static ANY: Values = Values::top();

impl State {
    pub fn top(kind: Kind, packs: Option<Arc<[u32]>>) -> State {
        State { kind, packs, entries: Map::Empty, blocks: Map::Empty }
    }

    /// Whether the two are the same version of one state.
    pub fn is(&self, other: &State) -> bool {
        self.entries.is(&other.entries) && self.blocks.is(&other.blocks)
    }

    pub fn domain(&self) -> &'static dyn Domain {
        self.kind.domain()
    }

    /// The pack within which a variable may be related to others.
    pub fn pack(&self, var: Var) -> Option<u32> {
        match &self.packs {
            _ if self.kind == Kind::Interval => None,
            None => Some(0),
            Some(packs) => packs.get(var.0 as usize).copied().filter(|&pack| pack != u32::MAX),
        }
    }

    /// The root of a variable, its offset from the root, and the root's values.
    pub fn resolve(&self, var: Var) -> (Var, Int, &Values) {
        match self.entries.get(var) {
            None => (var, Int::ZERO, &ANY),
            Some(Entry::Root { values, .. }) => (var, Int::ZERO, values),
            Some(Entry::Copy { root, offset }) => (*root, offset.clone(), self.root_values(*root)),
        }
    }

    pub fn root_values(&self, root: Var) -> &Values {
        self.class(root).0
    }

    pub fn copies(&self, root: Var) -> &[Var] {
        self.class(root).1.map_or(&[], |copies| copies)
    }

    fn class(&self, root: Var) -> (&Values, Option<&Arc<[Var]>>) {
        match self.entries.get(root) {
            Some(Entry::Root { values, copies }) => (values, copies.as_ref()),
            _ => (&ANY, None),
        }
    }

    pub fn get(&self, var: Var) -> Values {
        let (_, offset, values) = self.resolve(var);
        if offset.is_zero() { values.clone() } else { values.shift(&offset) }
    }

    pub fn put_root(&mut self, root: Var, values: Values, copies: Option<Arc<[Var]>>) {
        if copies.is_none() && values.is_top() {
            self.entries.remove(root);
        } else {
            self.entries.update(root, Entry::Root { values, copies });
        }
    }

    /// Writes a whole class, given the offset of each copy from the root.
    pub fn put_class(&mut self, root: Var, values: Values, mut copies: Vec<(Var, Int)>) {
        if let Some(value) = values.as_point() {
            for (var, offset) in copies.drain(..) {
                self.put_root(var, Values::point(value + &offset), None);
            }
        }
        copies.sort_unstable_by_key(|copy| copy.0);
        self.put_root(root, values, list(copies.iter().map(|copy| copy.0)));
        for (var, offset) in copies {
            self.entries.update(var, Entry::Copy { root, offset });
        }
    }

    /// The copies of a root, with their offsets from `root + shift`.
    fn offsets(&self, root: Var, shift: &Int) -> Vec<(Var, Int)> {
        self.copies(root).iter().map(|&var| (var, &self.resolve(var).1 - shift)).collect()
    }

    /// Replaces the values of a root, and leaves its block alone.
    pub fn put_values(&mut self, root: Var, values: Values) {
        match self.class(root).1 {
            Some(_) if values.as_point().is_some() => {
                self.put_class(root, values, self.offsets(root, &Int::ZERO));
            }
            copies => self.put_root(root, values, copies.cloned()),
        }
    }

    /// Makes `var`, which is in no block and no class, equal to `root + offset`.
    pub fn attach(&mut self, var: Var, root: Var, offset: Int) {
        let (values, copies) = (self.root_values(root).clone(), self.copies(root));
        let (before, after) = copies.split_at(copies.partition_point(|&copy| copy < var));
        let copies = before.iter().chain([&var]).chain(after).copied().collect();
        self.entries.insert(root, Entry::Root { values, copies: Some(copies) });
        self.entries.insert(var, Entry::Copy { root, offset });
        if self.pack(root).is_none() && self.pack(var).is_some() {
            self.hand_over(root, var);
        }
    }

    /// Moves the class of `other`, which is in no block, into that of `root = other + shift`.
    pub fn absorb(&mut self, root: Var, other: Var, shift: &Int) {
        let mut copies = self.offsets(root, &Int::ZERO);
        copies.extend(self.offsets(other, shift));
        copies.push((other, -shift));
        self.put_class(root, self.root_values(root).clone(), copies);
    }

    /// Adds a constant to a root, and leaves its copies where they are.
    pub fn translate(&mut self, root: Var, amount: &Int) {
        self.put_class(root, self.root_values(root).shift(amount), self.offsets(root, amount));
        self.rename_in_block(root, root, amount);
    }

    /// Makes a copy the root of its class.
    fn hand_over(&mut self, root: Var, heir: Var) {
        let shift = self.resolve(heir).1;
        let mut copies = self.offsets(root, &shift);
        copies.retain(|copy| copy.0 != heir);
        copies.push((root, -&shift));
        if self.pack(heir) == self.pack(root) {
            self.rename_in_block(root, heir, &shift);
        } else {
            self.leave_block(root);
        }
        self.put_class(heir, self.root_values(root).shift(&shift), copies);
    }

    /// The one of `members` that is fittest to take the place of `root`. Ties go to the middle
    /// one, so that removing the members in either order seldom hits the root.
    pub fn heir(&self, root: Var, members: &[Var]) -> Option<Var> {
        let fitness = |index: usize| {
            let (var, pack) = (members[index], self.pack(members[index]));
            let centrality = std::cmp::Reverse(index.abs_diff((members.len() - 1) / 2));
            (var == root, pack.is_some(), pack == self.pack(root), centrality)
        };
        (0..members.len()).max_by_key(|&index| fitness(index)).map(|index| members[index])
    }

    /// Makes sure that `var` is not the root of any other variable.
    pub fn step_down(&mut self, var: Var) {
        if let Some(heir) = self.heir(var, self.copies(var)) {
            self.hand_over(var, heir);
        }
    }

    /// Cuts a variable's ties to others. Its own entry is left for the caller to replace.
    pub fn isolate(&mut self, var: Var) {
        self.step_down(var);
        if let Some(&Entry::Copy { root, .. }) = self.entries.get(var) {
            let copies = list(self.copies(root).iter().copied().filter(|&copy| copy != var));
            self.put_root(root, self.root_values(root).clone(), copies);
        } else {
            self.leave_block(var);
        }
    }

    /// Gives a variable new values, which are not empty.
    pub fn set(&mut self, var: Var, values: Values) {
        self.isolate(var);
        self.put_root(var, values, None);
    }

    pub fn mentions(&self, var: Var) -> bool {
        self.entries.get(var).is_some() || self.blocks.get(var).is_some()
    }

    pub fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.entries.for_each(|var, _| vars.push(var));
        self.blocks.for_each(|var, _| vars.push(var));
        sorted(vars)
    }

    /// The constraints on the given variables, which are in order.
    pub fn project(&self, vars: &[Var]) -> State {
        let mut result = State::top(self.kind, self.packs.clone());
        let mut by_root: Vec<(Var, Var)> = vars.iter().map(|&v| (self.resolve(v).0, v)).collect();
        by_root.sort_unstable();
        by_root.dedup();
        let mut related = Vec::new();
        for class in by_root.chunk_by(|a, b| a.0 == b.0) {
            let (old_root, members) = (class[0].0, Vec::from_iter(class.iter().map(|pair| pair.1)));
            let root = self.heir(old_root, &members).unwrap_or(old_root);
            result.put_class(root, self.get(root), self.offsets_among(root, &members));
            if let Some(block) = self.blocks.get(old_root)
                && self.pack(root) == self.pack(old_root)
            {
                related.push((block.vars[0], root));
            }
        }
        related.sort_unstable();
        for block in related.chunk_by(|a, b| a.0 == b.0).filter(|block| block.len() > 1) {
            result.put_rows(self.view(&Vec::from_iter(block.iter().map(|pair| pair.1))));
        }
        result
    }

    /// The offsets from `root` of the other `members`, which are one class or all constants.
    pub fn offsets_among(&self, root: Var, members: &[Var]) -> Vec<(Var, Int)> {
        let others = members.iter().filter(|&&var| var != root);
        others.map(|&var| (var, &self.position(var).1 - &self.position(root).1)).collect()
    }

    /// A variable as a root plus an offset, or as no root plus its constant value.
    pub fn position(&self, var: Var) -> (Option<Var>, Int) {
        let (root, offset, values) = self.resolve(var);
        match values.as_point() {
            Some(value) => (None, value + &offset),
            None => (Some(root), offset),
        }
    }
}

fn list(vars: impl Iterator<Item = Var>) -> Option<Arc<[Var]>> {
    let mut vars = vars.peekable();
    vars.peek().is_some().then(|| vars.collect())
}

pub(super) fn sorted(mut vars: Vec<Var>) -> Vec<Var> {
    vars.sort_unstable();
    vars.dedup();
    vars
}
