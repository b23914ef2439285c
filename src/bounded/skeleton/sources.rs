//! The may-copy set of a read: the writes to its bytes that neither follow it nor are killed
//! before it (section 6 of the staged analysis paper).

use super::bytes::half;
use super::graph::Skeleton;
use super::ids::StepId;
use super::records::{Read, Write};
use super::value::Value;
use crate::limits::IMPLICATION_DEPTH;
use crate::term::{Node, Term, Terms};
use heddle_ir::Op;
use rustc_hash::FxHashSet;

/// Bytes of a read that each write covers wholly or not at all.
pub struct Piece {
    /// The first byte within the read, and how many there are.
    pub start: u32,
    pub size: u32,
    /// What it gets if none of the sources comes before it, unless one always does.
    pub initial: Option<Value>,
    pub sources: Vec<Source>,
    /// Whether it may see the earlier rounds of a cut loop, and so get any number.
    pub free: bool,
}

/// What one step may write to a piece.
#[derive(Clone, Copy)]
pub struct Source {
    pub step: StepId,
    pub when: Term,
    pub value: Value,
    /// False if the read is known never to see it.
    pub copyable: bool,
    /// Whether it stands for the earlier rounds of a cut loop.
    pub repeats: bool,
}

/// The conjuncts of a guard.
struct Facts<'a> {
    terms: &'a Terms,
    known: FxHashSet<Term>,
    unvisited: Vec<Term>,
}

impl Facts<'_> {
    fn imply(&mut self, goal: Term, depth: u32) -> bool {
        let t = self.terms;
        // A term is younger than its operands, so only younger conjuncts can contain the goal.
        while let Some(position) = self.unvisited.iter().position(|&term| term > goal) {
            if let Node::And(a, b) = t.node(self.unvisited.swap_remove(position)) {
                self.unvisited.extend([a, b].into_iter().filter(|&x| self.known.insert(x)));
            }
        }
        goal == Term::TRUE
            || self.known.contains(&goal)
            || depth > 0
                && match (t.node(goal), t.nand(goal)) {
                    (Node::And(a, b), _) => self.imply(b, depth - 1) && self.imply(a, depth - 1),
                    (_, Some((a, b))) => {
                        self.imply(t.not(a), depth - 1) || self.imply(t.not(b), depth - 1)
                    }
                    _ => false,
                }
    }
}

impl Skeleton<'_> {
    /// Without `prune`, every write to the same bytes is a source.
    pub fn pieces(&mut self, read: usize, prune: bool) -> Vec<Piece> {
        let (mut pieces, mut rest) = (Vec::new(), vec![(0, self.reads[read].size)]);
        while let Some((start, size)) = rest.pop() {
            match self.piece(read, start, size, prune) {
                Some(piece) => pieces.push(piece),
                None => rest.extend([(start + half(size), size - half(size)), (start, half(size))]),
            }
        }
        pieces
    }

    fn piece(&mut self, read: usize, start: u32, size: u32, prune: bool) -> Option<Piece> {
        let t = self.terms;
        let &Read { step, spot, offset, site, .. } = &self.reads[read];
        let offset = t.plus(offset, start.into());
        let guard = self.steps[step].guard;
        let known = FxHashSet::from_iter([guard]);
        let mut facts = Facts { terms: t, known, unvisited: vec![guard] };
        let (mut killers, mut reaching, mut free) = (Vec::new(), Vec::new(), false);
        let spares = |write: &Write| write.patch.may_spare();
        let has_pointers = self.writes.get(&spot.object).is_some_and(|all| all.iter().any(spares))
            && self.holds_pointers(spot.object);
        for write in self.writes.get(&spot.object).into_iter().flatten().rev() {
            let kills =
                |&killer: &StepId| killer == write.step || self.precedes(write.step, killer);
            if write.step == step
                || prune && (self.precedes(step, write.step) || killers.iter().any(kills))
            {
                continue;
            }
            let covers = self.covers(&write.patch, offset, size)?;
            if covers == Term::FALSE {
                continue;
            }
            let mut when = t.and(self.effective(write.step, write.guard), covers);
            if prune && !write.repeats && self.precedes(write.step, step) {
                if !(has_pointers && spares(write)) && facts.imply(when, IMPLICATION_DEPTH) {
                    killers.push(write.step);
                    when = Term::TRUE;
                } else if facts.imply(t.not(when), 1) {
                    continue;
                }
            }
            free |= write.repeats;
            let hinted = |pair| self.hints.is_some_and(|hints| hints.never_reads.contains(&pair));
            let stores = || matches!(self.program.op(write.site), Some(Op::Store { .. }));
            let copyable =
                !(prune && site.is_some_and(|load| hinted((load, write.site))) && stores());
            reaching.push((write.step, when, write.patch.clone(), copyable, write.repeats));
        }
        reaching.reverse();
        reaching.sort_by_key(|&(step, ..)| step);
        let mut sources: Vec<Source> = Vec::new();
        for (step, mut when, patch, copyable, repeats) in reaching {
            if has_pointers {
                when = t.and(when, t.not(self.spares(&patch, offset)));
            }
            let value = self.patched(&patch, offset, size);
            match sources.last_mut() {
                Some(last) if last.step == step => {
                    last.value = Value::ite(t, when, value, last.value);
                    (last.when, last.copyable) = (t.or(last.when, when), true);
                    last.repeats |= repeats;
                }
                _ => sources.push(Source { step, when, value, copyable, repeats }),
            }
        }
        let initial = killers.is_empty().then(|| self.initial(spot.object, offset, size));
        let mut piece = Piece { start, size, initial, sources, free };
        if prune && !free {
            self.settle(&mut piece, step);
        }
        Some(piece)
    }

    /// Folds into the initial value the writes that precede the read and all its other sources.
    fn settle(&self, piece: &mut Piece, read: StepId) {
        let mut settled = 0;
        while let [first, rest @ ..] = &piece.sources[settled..]
            && self.precedes(first.step, read)
            && rest.iter().all(|other| self.precedes(first.step, other.step))
        {
            piece.initial = match piece.initial {
                Some(before) => Some(Value::ite(self.terms, first.when, first.value, before)),
                None if first.when == Term::TRUE => Some(first.value),
                None => break,
            };
            settled += 1;
        }
        piece.sources.drain(..settled);
    }
}
