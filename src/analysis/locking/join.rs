//! What two states have in common. Each pair of values becomes one value, in an order that depends
//! only on the first state, so a join that adds nothing gives that state back.

use super::state::{Cell, Count, Hold, Sighting, State};
use super::values::{Entry, Known, Node, Value, Values};
use crate::flow::Flow;
use crate::limits::locking::LOCK_SETS;
use smallvec::SmallVec;

struct Product<'a> {
    a: &'a Values,
    b: &'a Values,
    joined: Values,
    /// For each node of `a`, values of `b` that it has been paired with, and the results.
    pairs: Vec<SmallVec<[(Value, Value); 1]>>,
    /// The same for pairs in which one is a constant.
    mixed: Vec<(Value, Value, Value)>,
}

impl Product<'_> {
    fn pair(&mut self, x: Value, y: Value) -> Value {
        if x.node == 0 || y.node == 0 {
            return self.pair_with_constant(x, y);
        }
        let (stem, twin) = (x.stem(), y.moved(x.plus.wrapping_neg()));
        if let Some(known) = self.pairs[x.node as usize].iter().find(|it| it.0 == twin) {
            return known.1.moved(x.plus);
        }
        let node = match (self.a.node(x), self.b.node(y)) {
            _ if twin.plus != 0 => Node::Unknown,
            (Node::Apply(operator, p, q), Node::Apply(its, r, s)) if operator == its => {
                Node::Apply(operator, self.pair(p, r), self.pair(q, s))
            }
            (mine, its) if mine == its => mine,
            _ => Node::Unknown,
        };
        let known = match node {
            Node::Apply(..) if self.a.0[x.node as usize].known == Known::ANY => Known::ANY,
            _ => self.a.known(stem).join(self.b.known(twin)),
        };
        let new = self.joined.push(node, known);
        self.pairs[x.node as usize].push((twin, new));
        new.moved(x.plus)
    }

    fn pair_with_constant(&mut self, x: Value, y: Value) -> Value {
        if x == y {
            return x;
        }
        if let Some(known) = self.mixed.iter().find(|it| (it.0, it.1) == (x, y)) {
            return known.2;
        }
        let new = self.joined.push(Node::Unknown, self.a.known(x).join(self.b.known(y)));
        self.mixed.push((x, y, new));
        new
    }

    /// The value of `b` that goes with one of `a`, if the pairs so far say which.
    fn twin(&self, x: Value) -> Option<Value> {
        let stem = match (self.pairs[x.node as usize].first(), self.a.node(x)) {
            (Some(pair), _) => pair.0,
            (_, Node::Unknown) => return Some(self.mixed.iter().find(|it| it.0 == x)?.1),
            (_, Node::Apply(operator, p, q)) => {
                self.b.find(Node::Apply(operator, self.twin(p)?, self.twin(q)?))?
            }
            (_, Node::Zero) => Value::ZERO,
            (_, node) => self.b.find(node)?,
        };
        Some(stem.moved(x.plus))
    }

    /// Keeps the tests that both have made of values that they still have.
    fn tests(&mut self) {
        for (node, entry) in (0..).zip(&self.a.0) {
            let test = Value { node, plus: 0 };
            if is_test(entry)
                && let Some(twin) = self.twin(test)
                && entry.known.join(self.b.known(twin)).is_zero().is_some()
            {
                self.pair(test, twin);
            }
        }
    }
}

fn is_test(entry: &Entry) -> bool {
    matches!(entry.node, Node::Apply(..)) && entry.known != Known::ANY
}

impl State {
    /// The cells that say something of a value that is tested or in use.
    fn telling_cells(&self) -> Vec<Cell> {
        let mut is_used = vec![false; self.values.0.len()];
        fn mark(values: &Values, is_used: &mut [bool], value: Value) {
            if !std::mem::replace(&mut is_used[value.node as usize], true)
                && let Node::Apply(_, a, b) = values.node(value)
            {
                [a, b].into_iter().for_each(|it| mark(values, is_used, it));
            }
        }
        let told = (0..).zip(&self.values.0).filter(|it| it.1.known != Known::ANY);
        let roots = (self.regs.iter().map(|it| it.1).chain(self.given.iter().copied()))
            .chain(self.holds.iter().map(|it| it.address))
            .chain(told.map(|it| Value { node: it.0, plus: 0 }));
        roots.for_each(|root| mark(&self.values, &mut is_used, root));
        let (mut kept, mut changed) = (vec![false; self.cells.len()], true);
        while std::mem::take(&mut changed) {
            for (cell, is_kept) in self.cells.iter().zip(&mut kept).rev().filter(|it| !*it.1) {
                if is_used[cell.value.node as usize] {
                    mark(&self.values, &mut is_used, cell.address);
                    (*is_kept, changed) = (true, true);
                }
            }
        }
        self.cells.iter().zip(kept).filter(|it| it.1).map(|it| *it.0).collect()
    }

    /// The two must hold the same kinds of locks.
    pub fn join(&self, other: &State, flow: &mut Flow) -> State {
        let (a, b) = (&self.values, &other.values);
        let pairs = vec![SmallVec::new(); a.0.len()];
        let mut it = Product { a, b, joined: Values::default(), pairs, mixed: Vec::new() };
        let given = self.given.iter().zip(&other.given).map(|(&x, &y)| it.pair(x, y)).collect();
        let holds = self.holds.iter().zip(&other.holds);
        let holds =
            holds.map(|(x, y)| Hold { address: it.pair(x.address, y.address), ..*x }).collect();
        let regs = self.regs.iter().filter_map(|&(reg, x)| {
            let at = other.regs.binary_search_by_key(&reg, |entry| entry.0).ok()?;
            Some((reg, it.pair(x, other.regs[at].1)))
        });
        let regs = regs.collect();
        let sightings = self.sightings.iter().filter_map(|x| {
            let y = other.sightings.iter().find(|y| (x.flag, x.lock) == (y.flag, y.lock))?;
            Some(Sighting { value: it.pair(x.value, y.value), ..*x })
        });
        let sightings = sightings.collect();
        let mut destroyed = self.destroyed.clone();
        for (class, address) in &mut destroyed {
            let twin = other.destroyed.iter().find(|it| it.0 == *class).and_then(|it| it.1);
            *address = address.zip(twin).map(|(x, y)| it.pair(x, y));
        }
        let (mut pending, mut cells) = (self.telling_cells(), Vec::new());
        loop {
            let before = pending.len();
            pending.retain(|x| {
                let Some(y) = it.twin(x.address).and_then(|twin| other.cell(twin, x.size)) else {
                    return true;
                };
                let (address, value) = (it.pair(x.address, y.address), it.pair(x.value, y.value));
                let area =
                    if x.area == y.area { x.area } else { flow.areas.union(vec![x.area, y.area]) };
                cells.push(Cell { address, value, area, shield: x.shield.max(y.shield), ..*x });
                false
            });
            if pending.len() == before {
                break;
            }
        }
        it.tests();
        let intact = self.intact.min(other.intact);
        let (values, progress) = (it.joined, self.progress.join(other.progress));
        let mut joined =
            State { values, regs, given, cells, holds, destroyed, sightings, intact, progress };
        for &(class, _) in &other.destroyed {
            if !self.destroyed.iter().any(|own| own.0 == class) {
                joined.destroy(class, None);
            }
        }
        joined
    }

    /// Without the values that nothing refers to.
    pub fn compact(&self, flow: &mut Flow) -> State {
        self.join(self, flow)
    }

    /// A measure of how much it says.
    fn knowledge(&self) -> i64 {
        let tests = self.values.0.iter().filter(|it| is_test(it)).count();
        let told = self.values.0.iter().filter(|it| it.known != Known::ANY).count();
        let constants = self.regs.iter().filter(|it| it.1.node == 0).count();
        (2 * tests + told + constants + self.regs.len() + 2 * self.cells.len()) as i64
            - self.values.0.len() as i64
    }
}

/// The states at one point, and whether each has yet to be taken on from there.
#[derive(Clone, Default)]
pub struct States(pub Vec<(State, bool)>);

impl States {
    /// Returns whether that has added anything. So many `paths` with the same locks stay apart.
    pub fn add(&mut self, mut state: State, paths: usize, flow: &mut Flow) -> bool {
        let is_new = !self.0.iter().any(|old| old.0.holds_like(&state));
        if is_new && self.0.len() >= LOCK_SETS * paths {
            state.blur(|_| true);
            let is_vague = |it: &State| it.holds.iter().all(|hold| hold.kind.count == Count::Many);
            if let Some((old, is_due)) =
                self.0[LOCK_SETS * paths..].iter_mut().find(|it| is_vague(&it.0))
            {
                old.holds.iter().for_each(|&hold| state.hold_many(hold));
                *is_due |= old.holds.len() < state.holds.len();
                let grows = old.holds.len() < state.holds.len();
                state.holds.iter().for_each(|&hold| old.hold_many(hold));
                return self.merge(state, 1, flow) || grows;
            }
        }
        self.merge(state, paths, flow)
    }

    fn merge(&mut self, state: State, paths: usize, flow: &mut Flow) -> bool {
        let mut joins = SmallVec::<[_; 1]>::new();
        for (at, (old, _)) in self.0.iter().enumerate().filter(|it| it.1.0.holds_like(&state)) {
            let joined = old.join(&state, flow);
            if joined == *old {
                return false;
            }
            joins.push((at, joined));
        }
        if joins.len() < paths {
            self.0.push((state.compact(flow), true));
            return true;
        }
        let loss = |(at, joined): &(usize, State)| self.0[*at].0.knowledge() - joined.knowledge();
        let best = if paths == 1 { joins.pop() } else { joins.into_iter().min_by_key(loss) };
        best.into_iter().for_each(|(at, joined)| self.0[at] = (joined, true));
        true
    }

    pub fn take_due(&mut self) -> Vec<State> {
        let due =
            self.0.iter_mut().filter_map(|it| std::mem::take(&mut it.1).then(|| it.0.clone()));
        due.collect()
    }

    pub fn into_states(self) -> Vec<State> {
        self.0.into_iter().map(|it| it.0).collect()
    }
}
