//! What objects hold. Each has a set for every differently placed read and write, and a write
//! flows into the reads that it overlaps. That covers casts and unions without a look at types.

use super::chunks::UNMOVED;
use super::graph::{Graph, Node};
use super::objects::{Kind, LENT, Object, ObjectId};
use super::offsets::{Footprint, Offsets};
use crate::limits::CELLS_PER_OBJECT;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

/// A copy: what is written in `from` is also written in another object, moved and cut to `into`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mirror {
    pub from: Footprint,
    pub by: Offsets,
    pub to: ObjectId,
    pub into: Footprint,
}

impl Mirror {
    /// Everything, unmoved.
    pub fn whole(to: ObjectId) -> Mirror {
        Mirror { from: Footprint::ALL, by: Offsets::at(0), to, into: Footprint::ALL }
    }
}

#[derive(Default)]
struct Cells {
    reads: Vec<(Footprint, Node)>,
    writes: Vec<(Footprint, Node)>,
    mirrors: Vec<Mirror>,
}

#[derive(Default)]
pub struct Memory {
    pub objects: IndexVec<ObjectId, Object>,
    cells: IndexVec<ObjectId, Cells>,
    known: FxHashMap<(ObjectId, Footprint, bool), Node>,
    /// Writes that have yet to be copied.
    reflections: Vec<(Mirror, Footprint, Node)>,
}

impl Memory {
    pub fn add(&mut self, object: Object) -> ObjectId {
        self.cells.push(Cells::default());
        self.objects.push(object)
    }

    pub fn transit(&mut self, size: Option<u64>) -> ObjectId {
        self.add(Object { kind: Kind::Transit, size, constant: false })
    }

    /// The sets of all that is written to an object.
    pub fn writes(&self, object: ObjectId) -> &[(Footprint, Node)] {
        &self.cells[object].writes
    }

    /// The set that is read from, or written to, some bytes. `None` if the object has none there.
    pub fn cell<R: Copy + Ord>(
        &mut self,
        graph: &mut Graph<R>,
        object: ObjectId,
        bytes: Footprint,
        writes: bool,
    ) -> Option<Node> {
        let (size, cells) = (self.objects[object].size, &mut self.cells[object]);
        let mut bytes = bytes.in_object(size);
        let (own, others) = match writes {
            true => (&mut cells.writes, &cells.reads),
            false => (&mut cells.reads, &cells.writes),
        };
        let is_new =
            || bytes.is_some_and(|bytes| !self.known.contains_key(&(object, bytes, writes)));
        if object <= LENT || (own.len() >= CELLS_PER_OBJECT && is_new()) {
            bytes = Footprint::ALL.in_object(size);
        }
        let bytes = bytes?;
        Some(*self.known.entry((object, bytes, writes)).or_insert_with(|| {
            let node = graph.node();
            for &(_, other) in others.iter().filter(|other| other.0.overlaps(bytes)) {
                let (from, to) = if writes { (node, other) } else { (other, node) };
                graph.flow(from, to, UNMOVED);
            }
            own.push((bytes, node));
            let mirrors = cells.mirrors.iter().filter(|it| writes && it.from.overlaps(bytes));
            self.reflections.extend(mirrors.map(|&mirror| (mirror, bytes, node)));
            node
        }))
    }

    pub fn mirror(&mut self, object: ObjectId, mirror: Mirror) {
        let cells = &mut self.cells[object];
        cells.mirrors.push(mirror);
        let copied = cells.writes.iter().filter(|write| write.0.overlaps(mirror.from));
        self.reflections.extend(copied.map(|&(bytes, node)| (mirror, bytes, node)));
    }

    /// Lets the copies catch up with the writes.
    pub fn reflect<R: Copy + Ord>(&mut self, graph: &mut Graph<R>) {
        while let Some((Mirror { from, by, to, into }, bytes, node)) = self.reflections.pop() {
            let taken = bytes.within(from.starts.low, from.end());
            let placed = taken.and_then(|it| it.moved(by).within(into.starts.low, into.end()));
            if let Some(cell) = placed.and_then(|bytes| self.cell(graph, to, bytes, true)) {
                graph.flow(node, cell, UNMOVED);
            }
        }
    }
}
