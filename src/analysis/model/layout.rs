//! Decides which objects are single and which are shared, and gives them their cells.

use super::*;
use crate::limits::model as limits;
use heddle_ir::Ty;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// How the program reads and writes memory.
#[derive(Default)]
struct Usage {
    by_root: FxHashMap<Root, BTreeSet<(Offsets, u64)>>,
    by_object: FxHashMap<ObjectId, BTreeSet<(Offsets, u64)>>,
    /// Roots that a store which is not followed may write.
    lost: FixedBitSet,
}

impl Model<'_> {
    /// Decides which objects are single and which escape, and gives them their cells.
    pub(super) fn lay_out(&mut self, options: &Options, tracked: Option<&FixedBitSet>) {
        for id in self.objects.indices() {
            self.classify(id);
        }
        let usage = self.usage();
        for id in self.objects.indices() {
            let root = self.objects[id].root.index();
            if tracked.is_some_and(|it| !it.contains(root)) || options.unordered.contains(root) {
                continue;
            }
            self.objects[id].lost = usage.lost[root];
            let Some(sharing) = self.sharing(id, &usage) else { continue };
            let object = &self.objects[id];
            let exact = usage.by_object.get(&id).into_iter().flatten();
            let shapes = exact.chain(usage.by_root.get(&object.root).into_iter().flatten());
            let start = self.cells.len() as u32;
            let mut shapes = cell_shapes(shapes, object.size);
            if matches!(object.kind, ObjectKind::Global(_)) && object.owner.is_some() {
                shapes.extend(first_elements(&shapes));
            }
            for (offsets, size) in shapes {
                let single = object.single && offsets.stride == 0;
                self.cells.push(Cell { object: id, offsets, size, sharing, single });
            }
            let cells = start..self.cells.len() as u32;
            let needs_extent =
                options.extents && object.single && (object.size.is_none() || self.may_dangle(id));
            let dynamic = matches!(object.kind, ObjectKind::Stack(_) | ObjectKind::Heap(_));
            let stale = (object.repeats || object.ends_unseen) && self.may_dangle(id);
            let extent = (needs_extent && dynamic && !stale).then(|| {
                let size = self.program.bytes(Ty::Ptr);
                self.cells.push(Cell {
                    object: id,
                    offsets: Offsets::at(-8),
                    size,
                    sharing,
                    single: true,
                })
            });
            (self.objects[id].cells, self.objects[id].extent) = (cells, extent);
        }
    }

    /// Whether a pointer to the object may be used after its life has ended.
    pub fn may_dangle(&self, id: ObjectId) -> bool {
        let object = &self.objects[id];
        match object.kind {
            ObjectKind::Stack(_) => object.outlived || self.roots.kept[object.root.index()],
            ObjectKind::Heap(_) => self.roots.freed[object.root.index()],
            ObjectKind::Global(_) => {
                object.owner.is_some() && object.escapes && self.roots.kept[object.root.index()]
            }
            _ => false,
        }
    }

    fn classify(&mut self, id: ObjectId) {
        let object = &mut self.objects[id];
        object.escapes = self.roots.escaping[object.root.index()] || object.owner.is_none();
        object.single = match (object.kind, object.owner) {
            (ObjectKind::Outside, _) => false,
            (ObjectKind::Handle(thread), _) => self.threads[thread].unique,
            (_, None) => !object.repeats,
            (_, Some(owner)) if object.escapes => self.threads[owner].unique && !object.repeats,
            (_, Some(_)) => !object.overlaps,
        };
        let template =
            matches!(object.kind, ObjectKind::Global(id) if self.program.globals[id].thread_local);
        if !(template && object.owner.is_none()) {
            self.instances[object.root].push(id);
        }
    }

    /// `None` if the object's contents are not worth tracking, or cannot be.
    fn sharing(&self, id: ObjectId, usage: &Usage) -> Option<Sharing> {
        let object = &self.objects[id];
        let global = matches!(object.kind, ObjectKind::Global(_));
        let dynamic = matches!(object.kind, ObjectKind::Stack(_) | ObjectKind::Heap(_));
        let tracked = (global && !object.fixed) || (dynamic && (object.single || object.zeroed));
        if !tracked || usage.lost[object.root.index()] {
            return None;
        }
        let is_shared = object.escapes && self.threads.len() > 1;
        Some(if is_shared { Sharing::Shared } else { Sharing::Private })
    }

    fn usage(&self) -> Usage {
        let none = FixedBitSet::with_capacity(self.roots.count());
        let mut usage = Usage { lost: none, ..Usage::default() };
        let mut seen = rustc_hash::FxHashSet::default();
        for stmt in &self.stmts {
            let scalar = matches!(stmt.action, Action::Load(..) | Action::Store(..));
            for access in stmt.action.accesses() {
                let size = access.constant_size().filter(|_| scalar);
                if let Some((object, offset)) = access.constant_address().and_then(address::split) {
                    let shape = size.map(|size| (Offsets::new(offset, 0), size));
                    usage.by_object.entry(object).or_default().extend(shape);
                    continue;
                }
                if !seen.insert((access.targets, size, access.writes)) {
                    continue;
                }
                let loses = access.writes && self.is_wide(access.targets);
                for &(root, offsets) in &self.targets[access.targets] {
                    if loses {
                        usage.lost.insert(root.index());
                    }
                    if self.instances[root].iter().any(|&id| !self.objects[id].fixed) {
                        usage
                            .by_root
                            .entry(root)
                            .or_default()
                            .extend(size.map(|size| (offsets, size)));
                    }
                }
            }
        }
        usage
    }

    /// Whether an access with these targets is too wide to follow. It then writes no cell.
    pub fn is_wide(&self, targets: TargetsId) -> bool {
        let set = &self.targets[targets];
        // Threads that run the same code each have their own copies of what does not escape.
        let count = |root: Root| {
            self.instances[root].len()
                / if self.roots.escaping[root.index()] { 1 } else { self.threads.len() }
        };
        let objects = || set.iter().map(|&(root, _)| count(root).max(1)).sum::<usize>();
        self.stmts.len() > limits::FEW_STATEMENTS && objects() > limits::ACCESS_WIDTH
    }

    /// Where in a root an access with these targets may start.
    pub fn offsets_in(&self, targets: TargetsId, root: Root) -> Option<Offsets> {
        let set = &self.targets[targets];
        set.binary_search_by_key(&root, |&(root, _)| root).ok().map(|at| set[at].1)
    }
}

fn cell_shapes<'s>(
    shapes: impl Iterator<Item = &'s (Offsets, u64)>,
    object_size: Option<u64>,
) -> BTreeSet<(Offsets, u64)> {
    let mut cells = BTreeSet::new();
    for &(offsets, size) in shapes {
        if cells.len() >= limits::CELLS {
            break;
        }
        // Where nothing is known of the offsets, accesses are most likely aligned.
        let offsets =
            if (1..size).contains(&offsets.stride) { Offsets::new(0, size) } else { offsets };
        let Ok(first) = u64::try_from(offsets.first) else { continue };
        match (object_size, offsets.stride) {
            (Some(total), _) if first + size > total => {}
            (Some(total), stride @ 1..) if (total - first - size) / stride < limits::ELEMENTS => {
                let starts = (first..=total - size).step_by(stride as usize);
                cells.extend(starts.map(|start| (Offsets::at(start as i64), size)));
            }
            _ => _ = cells.insert((offsets, size)),
        }
    }
    cells
}

/// Cells for the start of each summarised array.
fn first_elements(shapes: &BTreeSet<(Offsets, u64)>) -> Vec<(Offsets, u64)> {
    let elements = |&(offsets, size): &(Offsets, u64)| {
        (0..limits::FIRST_ELEMENTS)
            .map(move |index| (Offsets::at(offsets.first + index * offsets.stride as i64), size))
    };
    shapes.iter().flat_map(elements).collect()
}
