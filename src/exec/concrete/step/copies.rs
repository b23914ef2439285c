//! `Copy` and `Fill`. A single run may do one in two parts, and a copy may read its first part well
//! before it writes it. A proof does each in one step, and must see to it that no other thread can
//! tell.

use super::cpu::{Cpu, Flow};
use super::memory::Target;
use super::visits::Grain;
use crate::concrete::data::driver::Stop;
use crate::concrete::data::event::{Access, Order, Touch};
use crate::concrete::data::object::Cell;
use crate::concrete::data::state::{Stage, Tear};
use crate::concrete::data::value::{ObjectId, Tag, Value};
use crate::concrete::weak::history::Intent;
use heddle_ir::{Atomicity, Ordering};
use smallvec::SmallVec;
use std::ops::Range;
use std::rc::Rc;

impl Target {
    fn plus(self, bytes: u64) -> Target {
        if let Target::At(id, offset) = self { Target::At(id, offset + bytes) } else { self }
    }
}

/// What is written: a copy of some bytes, or one byte throughout.
#[derive(Clone, Copy)]
enum Contents {
    From(Target),
    Byte(Value),
}

impl Cpu<'_, '_> {
    /// Where an access of a known or unknown length goes.
    fn span(&mut self, pointer: Value, len: Option<u64>, writes: bool) -> Flow<Target> {
        match (len, pointer.tag) {
            (Some(len), _) => self.target(pointer, len, writes),
            (None, tag) => {
                let vague =
                    tag.object().map_or(pointer, |id| Value { bits: 0, tag: Tag::Within(id) });
                // The length may be zero, so the run goes on.
                Ok(self.locate(vague, 0, writes).unwrap_or_else(|property| {
                    self.suspect(property, &[]);
                    Target::Elsewhere
                }))
            }
        }
    }

    pub fn copy(&mut self, to: Value, from: Value, len: Value) -> Flow<()> {
        let len = self.length(len, self.pointer_bits);
        if len == Some(0) {
            return Ok(());
        }
        let (Ok(source), Ok(target)) = (self.span(from, len, false), self.span(to, len, true))
        else {
            return Err(Stop::Halted);
        };
        self.write_block(target, Contents::From(source), len.unwrap_or(0))
    }

    pub fn fill(&mut self, to: Value, byte: Value, len: Value) -> Flow<()> {
        let len = self.length(len, self.pointer_bits);
        if len == Some(0) {
            return Ok(());
        }
        let target = self.span(to, len, true)?;
        self.write_block(target, Contents::Byte(byte), len.unwrap_or(0))
    }

    fn write_block(&mut self, target: Target, contents: Contents, len: u64) -> Flow<()> {
        let Some(index) = self.tear(target, contents, len) else {
            return self.write_part(target, contents, 0..len);
        };
        let Tear { first, stage, .. } = self.thread.tears[index].clone();
        if !first.is_empty() && !matches!(stage, Stage::Written) {
            match (contents, target) {
                (Contents::From(Target::At(source, start)), Target::At(id, offset)) => {
                    let (from, to, count) =
                        (start + first.start, offset + first.start, first.end - first.start);
                    let cells = match stage {
                        Stage::Read(cells) => cells,
                        _ => {
                            self.touch_bytes(Access::plain(source, from, count, Touch::Read))?;
                            self.moved_cells(source, from, to, count).into()
                        }
                    };
                    self.thread.tears[index].stage = Stage::Read(Rc::clone(&cells));
                    self.touch_bytes(Access::plain(id, to, count, Touch::Write))?;
                    self.put(id, &cells);
                }
                _ => self.write_part(target, contents, first.clone())?,
            }
            self.thread.tears[index].stage = Stage::Written;
        }
        let rest = if first.start == 0 { first.end..len } else { 0..first.start };
        if !rest.is_empty() {
            self.write_part(target, contents, rest)?;
        }
        self.thread.tears.pop();
        Ok(())
    }

    /// The index of this instruction's tear, if it may have one. It is chosen only once, however
    /// often the thread pauses.
    fn tear(&mut self, target: Target, contents: Contents, len: u64) -> Option<usize> {
        let (depth, count) = (self.thread.frames.len(), self.thread.tears.len());
        if self.thread.tears.last().is_some_and(|tear| tear.depth == depth) {
            return Some(count - 1);
        }
        let state = &self.machine.state;
        let Target::At(id, _) = target else { return None };
        let is_seen = match contents {
            Contents::From(Target::At(source, _)) if source != id => {
                state.is_shared(id) || state.live(source).notices(Touch::Read)
            }
            Contents::From(_) => false,
            Contents::Byte(_) => state.is_shared(id),
        };
        let has_company = state.threads() > 1 || state.has_handlers();
        if !is_seen || !has_company || len < 8 || self.covering() || self.in_section() {
            return None;
        }
        // Twice the number of words in the first part, plus one if that is the end of the block.
        let source = self.tear_source();
        let choice =
            self.recorded(source, 0, 32).map_or_else(|| self.driver.tear(len / 4), |it| it as u64);
        self.note_draw(source, 0, 32, Value::plain(choice.into()));
        let bytes = len.min(choice / 2 * 4);
        let first =
            if choice.is_multiple_of(2) || bytes == 0 { 0..bytes } else { len - bytes..len };
        self.thread.tears.push(Tear { depth, first, stage: Stage::Chosen });
        Some(count)
    }

    fn touch_bytes(&mut self, access: Access) -> Flow<()> {
        self.perform(Order::None, &[access])?;
        self.note_access(Some(access), None);
        Ok(())
    }

    fn moved_cells(&mut self, source: ObjectId, from: u64, to: u64, len: u64) -> Vec<Cell> {
        let mut cells = self.cells(source, from, len, 4, true);
        cells.iter_mut().for_each(|cell| cell.offset = cell.offset - from + to);
        cells
    }

    /// Writes some of the bytes in one step.
    fn write_part(&mut self, target: Target, contents: Contents, part: Range<u64>) -> Flow<()> {
        let (target, len) = (target.plus(part.start), part.end - part.start);
        let (source, byte) = match contents {
            Contents::From(source) => (source.plus(part.start), None),
            Contents::Byte(byte) => (Target::Elsewhere, Some(byte)),
        };
        let read = self.access(source, len, Touch::Read, Atomicity::Plain);
        let written = self.access(target, len, Touch::Write, Atomicity::Plain);
        let accesses: SmallVec<[Access; 2]> = read.into_iter().chain(written).collect();
        self.permit(Order::None, &accesses)?;
        let [load, store] = [Intent::load, Intent::store].map(|intent| intent(Ordering::Relaxed));
        let mut visit = self.open(read, &[load], Grain::Block);
        let moved = match (target, source) {
            (Target::At(_, offset), Target::At(source, start)) => {
                Some(self.moved_cells(source, start, offset, len))
            }
            _ => None,
        };
        self.commit(&mut visit, load);
        self.note_access(read, None);
        self.close(visit);
        let mut visit = self.open(written, &[store], Grain::Block);
        self.commit(&mut visit, store);
        match (target, moved) {
            (Target::At(id, _), Some(cells)) => self.put(id, &cells),
            (Target::At(id, offset), None) => {
                self.put(id, &[Cell::filled(offset, len, byte.unwrap_or(self.opaque(0)))])
            }
            _ => self.write(target, 1, Value::ZERO),
        }
        self.note_access(written, byte.map(|byte| (byte, 8)));
        self.close(visit);
        Ok(())
    }
}
