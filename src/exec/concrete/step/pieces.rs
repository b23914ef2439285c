//! Under a weak model: cuts an access into locations, and moves values between those and the object.

use super::cpu::Cpu;
use crate::concrete::data::event::Access;
use crate::concrete::data::object::Cell;
use crate::concrete::data::value::ObjectId;
use crate::concrete::weak::history::History;
use crate::concrete::weak::lessons::Class;
use crate::concrete::weak::location::Location;
use smallvec::SmallVec;
use std::ops::Range;
use std::rc::Rc;

impl Cpu<'_, '_> {
    /// Whether a load may read an older store. With one thread there has been none to miss.
    #[inline]
    pub fn is_weak(&self) -> bool {
        self.machine.state.history.is_some() && self.machine.state.threads() > 1
    }

    pub fn history(&self) -> &History {
        self.machine.state.history.as_ref().expect("the model is weak")
    }

    pub fn history_mut(&mut self) -> &mut History {
        Rc::make_mut(self.machine.state.history.as_mut().expect("the model is weak"))
    }

    pub fn class(&self, id: ObjectId) -> Class {
        self.machine.state.class(self.machine.code, id)
    }

    /// The indices of locations that hold exactly the bytes of an access.
    pub fn pieces(&mut self, access: &Access) -> Range<usize> {
        let Access { object, start, end, .. } = *access;
        let found = self.history().overlapping(object, start..end);
        if found.len() == 1 && self.history().locations[found.start].bytes() == (start..end) {
            return found;
        }
        self.split(object, start);
        self.split(object, end);
        let (class, history) = (self.class(object), self.history_mut());
        let first = history.overlapping(object, start..end).start;
        let (mut at, mut next) = (first, start);
        while next < end {
            let following = history.locations.get(at).filter(|it| it.object == object);
            let stop = following.map_or(end, |it| it.start.min(end));
            if next < stop {
                history.locations.insert(at, Rc::new(Location::new(object, class, next..stop)));
            }
            (at, next) = (at + 1, history.locations[at].end);
        }
        self.machine.work += 8 + self.history().locations.len() as u64 / 32;
        first..at
    }

    /// Lets no location reach across an offset.
    fn split(&mut self, object: ObjectId, offset: u64) {
        let Some(at) = self.history().overlapping(object, offset..offset).next() else { return };
        let whole = Rc::clone(&self.history().locations[at]);
        let halves = [whole.start..offset, offset..whole.end].map(|bytes| {
            let mut half = Location { start: bytes.start, end: bytes.end, ..(*whole).clone() };
            for cells in half.stores.iter_mut().flat_map(|store| &mut store.cells) {
                *cells = self.clip(cells, bytes.clone()).collect();
            }
            Rc::new(half)
        });
        self.history_mut().locations.splice(at..=at, halves);
    }

    fn clip(&mut self, cells: &[Cell], bytes: Range<u64>) -> impl Iterator<Item = Cell> {
        let Range { start, end } = bytes;
        let inside = cells.iter().filter(move |cell| cell.offset < end && start < cell.end());
        inside.map(move |&cell| self.cut(cell, start.max(cell.offset), end.min(cell.end())))
    }

    /// What the object holds at a location now. Bytes that were never written stay so.
    pub fn contents(&mut self, at: usize) -> Rc<[Cell]> {
        let location = &self.history().locations[at];
        let (id, Range { start, end }) = (location.object, location.bytes());
        let object = self.machine.state.live(id);
        let stored: SmallVec<[Cell; 2]> =
            object.cells()[object.overlapping(start, end - start)].into();
        if matches!(stored[..], [cell] if (cell.offset, cell.end()) == (start, end)) {
            return stored[..].into();
        }
        let stored: SmallVec<[Cell; 2]> = self.clip(&stored, start..end).collect();
        let (object, mut cells, mut next) = (self.machine.state.live(id), Vec::new(), start);
        for cell in stored {
            object.background_cells(next, cell.offset, &mut cells);
            cells.push(cell);
            next = cell.end();
        }
        object.background_cells(next, end, &mut cells);
        self.machine.work += cells.len() as u64;
        cells.into()
    }

    /// Puts the contents of another store into the object, which changes nothing for the run.
    pub fn show(&mut self, at: usize, cells: &[Cell]) {
        let changes = self.machine.state.changes;
        self.put(self.history().locations[at].object, cells);
        self.machine.state.changes = changes;
    }
}
