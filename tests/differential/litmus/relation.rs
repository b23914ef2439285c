//! Relations on the events of one execution.

pub const EVENTS: usize = 64;

/// Events, as bits.
pub type Set = u64;

pub fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(first)
    })
}

/// For each event, those that it leads to.
#[derive(Clone)]
pub struct Relation(pub Vec<Set>);

impl Relation {
    pub fn new(events: usize, row: impl FnMut(usize) -> Set) -> Relation {
        Relation((0..events).map(row).collect())
    }

    fn map(&self, mut row: impl FnMut(usize, Set) -> Set) -> Relation {
        Relation::new(self.0.len(), |from| row(from, self.0[from]))
    }

    pub fn has(&self, from: usize, to: usize) -> bool {
        self.0[from] >> to & 1 == 1
    }

    pub fn or(&self, other: &Relation) -> Relation {
        self.map(|from, row| row | other.0[from])
    }

    pub fn and(&self, other: &Relation) -> Relation {
        self.map(|from, row| row & other.0[from])
    }

    pub fn minus(&self, other: &Relation) -> Relation {
        self.map(|from, row| row & !other.0[from])
    }

    /// `self ; other`
    pub fn then(&self, other: &Relation) -> Relation {
        self.map(|_, row| members(row).fold(0, |all, middle| all | other.0[middle]))
    }

    /// `[sources] ; self ; [targets]`
    pub fn between(&self, sources: Set, targets: Set) -> Relation {
        self.map(|from, row| if sources >> from & 1 == 1 { row & targets } else { 0 })
    }

    /// `self?`
    pub fn or_same(&self) -> Relation {
        self.map(|from, row| row | 1 << from)
    }

    pub fn without_same(&self) -> Relation {
        self.map(|from, row| row & !(1 << from))
    }

    pub fn inverse(&self) -> Relation {
        let mut rows = vec![0; self.0.len()];
        for (from, &row) in self.0.iter().enumerate() {
            members(row).for_each(|to| rows[to] |= 1 << from);
        }
        Relation(rows)
    }

    /// `self+`
    pub fn closure(mut self) -> Relation {
        for middle in 0..self.0.len() {
            let onward = self.0[middle];
            self.0.iter_mut().for_each(|row| *row |= onward * (*row >> middle & 1));
        }
        self
    }

    pub fn is_irreflexive(&self) -> bool {
        (0..self.0.len()).all(|event| !self.has(event, event))
    }

    pub fn is_acyclic(&self) -> bool {
        self.clone().closure().is_irreflexive()
    }
}
