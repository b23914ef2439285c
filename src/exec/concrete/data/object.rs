//! One object's bytes, kept as cells so that its cost follows what was written and not its size.

use super::code::Code;
use super::event::Touch;
use super::value::{ObjectId, Tag, Value};
use heddle_ir::GlobalId;
use smallvec::SmallVec;
use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Global,
    Constant,
    /// A global without a definition. Pointers in it lead to the library's memory.
    Extern,
    Stack,
    Heap,
    /// What a thread's handle points to. It has no bytes, but keeps the thread's result in a cell.
    Thread {
        index: u32,
        ended: bool,
        /// Whether another thread may have ended before this one was created.
        late: bool,
        /// The slot of the first handle that had the same address.
        home: u32,
    },
    /// A free slot, and the next one.
    Vacant(Option<ObjectId>),
}

/// A run of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell {
    pub offset: u64,
    pub len: u64,
    pub value: Value,
    /// Whether `value` is one byte that fills the cell.
    pub repeats: bool,
}

impl Cell {
    pub fn scalar(offset: u64, len: u64, value: Value) -> Cell {
        Cell { offset, len, value, repeats: false }
    }

    pub fn filled(offset: u64, len: u64, byte: Value) -> Cell {
        Cell { offset, len, value: byte, repeats: len > 1 }
    }

    /// A cell for each byte.
    pub fn bytes(offset: u64, bytes: &[u8]) -> Vec<Cell> {
        let cell = |(at, &byte): (u64, &u8)| Cell::scalar(at, 1, Value::plain(byte.into()));
        (offset..).zip(bytes).map(cell).collect()
    }

    /// The first bytes of a source of arbitrary bytes.
    pub fn blank(offset: u64, len: u64, source: u32) -> Cell {
        Cell::scalar(offset, len, Value { bits: 0, tag: Tag::Blank(source) })
    }

    pub fn end(&self) -> u64 {
        self.offset + self.len
    }
}

/// A hash of an object or a thread without the identities of what it refers to, and the list of those.
#[derive(Clone, Debug)]
pub(crate) struct Digest {
    pub hash: u128,
    pub references: SmallVec<[Tag; 4]>,
}

#[derive(Debug)]
pub(crate) struct Object {
    pub id: ObjectId,
    pub kind: Kind,
    pub size: u64,
    /// Whether the true size may be anything up to `size`.
    pub size_unknown: bool,
    pub align: u32,
    /// Whether a thread other than its creator may know of it.
    pub shared: bool,
    /// Disjoint and ascending. Bytes in no cell are those of `image`, and zero beyond it.
    cells: SmallVec<[Cell; 1]>,
    image: Option<Rc<[u8]>>,
    pub digest: OnceCell<Digest>,
}

/// A copy is made only to be changed, so it has no use for the digest.
impl Clone for Object {
    fn clone(&self) -> Object {
        let (cells, image) = (SmallVec::from_slice(&self.cells), self.image.clone());
        Object { cells, image, digest: OnceCell::new(), ..*self }
    }
}

impl Object {
    /// The size of an object whose size is not known.
    pub const HUGE: u64 = 1 << 62;

    /// A private object full of zeros.
    pub fn new(kind: Kind, size: u64) -> Object {
        Object {
            id: ObjectId::default(),
            kind,
            size,
            size_unknown: false,
            align: if kind == Kind::Heap { 8 } else { 1 },
            shared: false,
            cells: SmallVec::new(),
            image: None,
            digest: OnceCell::new(),
        }
    }

    pub fn constant(bytes: &[u8]) -> Object {
        Object { image: Some(bytes.into()), ..Object::new(Kind::Constant, bytes.len() as u64) }
    }

    /// A global as the program starts with it. Its index is also that of its source of bytes.
    pub fn global(code: &Code, id: GlobalId) -> Object {
        let global = &code.program.globals[id];
        let kind = if global.constant { Kind::Constant } else { Kind::Global };
        let mut object = Object::new(kind, global.size);
        object.align = u32::try_from(global.align).unwrap_or(1).max(1);
        let Some(init) = &global.init else {
            object.size_unknown = global.size == 0;
            object.size = if global.size == 0 { Object::HUGE } else { global.size };
            object.kind = Kind::Extern;
            object.cells.push(Cell::blank(0, object.size, id.raw()));
            return object;
        };
        object.image = (!init.bytes.is_empty()).then(|| init.bytes[..].into());
        let len = u64::from(code.program.pointer_bits / 8);
        let pointers = init.pointers.iter();
        object.cells = pointers.map(|&(at, to)| Cell::scalar(at, len, code.constant(to))).collect();
        object
    }

    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    pub fn holds_data(&self) -> bool {
        !matches!(self.kind, Kind::Thread { .. } | Kind::Vacant(_))
    }

    /// The indices of the cells that hold any of the bytes.
    pub fn overlapping(&self, offset: u64, len: u64) -> Range<usize> {
        let first = self.cells.partition_point(|cell| cell.end() <= offset);
        let count = self.cells[first..].iter().take_while(|c| c.offset < offset + len).count();
        first..first + count
    }

    /// The value of up to 16 bytes, if it takes no cutting or joining of cells.
    #[inline]
    pub fn whole(&self, offset: u64, len: u64) -> Option<Value> {
        self.whole_in(self.scalar_at(offset, len), offset, len)
    }

    /// As [`Self::whole`], given what [`Self::scalar_at`] says.
    #[inline(always)]
    pub fn whole_in(&self, scalar: Option<usize>, offset: u64, len: u64) -> Option<Value> {
        match scalar {
            Some(index) => {
                Some(self.cells[index].value).filter(|v| !matches!(v.tag, Tag::Blank(_)))
            }
            None => self.unwritten(offset, len),
        }
    }

    #[inline(never)]
    fn unwritten(&self, offset: u64, len: u64) -> Option<Value> {
        self.overlapping(offset, len).is_empty().then(|| Value::plain(self.background(offset, len)))
    }

    /// The number in up to 16 bytes, if they hold one.
    pub fn number(&self, offset: u64, len: impl Into<u64>) -> Option<u128> {
        (offset..offset + len.into()).rev().try_fold(0, |number, at| {
            let byte = match self.cells[self.overlapping(at, 1)] {
                [cell] if cell.repeats => cell.value.number()?,
                [cell] => cell.value.number()? >> (8 * (at - cell.offset)),
                _ => self.background(at, 1),
            };
            Some(number << 8 | byte & 0xff)
        })
    }

    /// The index of the cell that holds exactly these bytes as one value.
    #[inline]
    pub fn scalar_at(&self, offset: u64, len: u64) -> Option<usize> {
        let index = self.cells.binary_search_by_key(&offset, |cell| cell.offset).ok()?;
        (self.cells[index].len == len && !self.cells[index].repeats).then_some(index)
    }

    #[inline]
    pub fn overwrite(&mut self, index: usize, value: Value) {
        self.digest.take();
        self.cells[index].value = value;
    }

    /// Whether another thread could tell when such an access happens.
    #[inline]
    pub fn notices(&self, touch: Touch) -> bool {
        self.shared && !(self.kind == Kind::Constant && touch == Touch::Read)
    }

    /// What up to 16 bytes are if no cell holds them.
    pub fn background(&self, offset: u64, len: u64) -> u128 {
        let Some(image) = self.image.as_ref().and_then(|image| image.get(offset as usize..)) else {
            return 0;
        };
        let bytes = &image[..image.len().min(len as usize)];
        bytes.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte))
    }

    /// Appends cells for bytes that no cell holds.
    pub fn background_cells(&self, mut offset: u64, end: u64, cells: &mut Vec<Cell>) {
        let image_end = end.min(self.image.as_ref().map_or(0, |image| image.len() as u64));
        while offset < image_end {
            let len = (end - offset).min(8);
            cells.push(Cell::scalar(offset, len, Value::plain(self.background(offset, len))));
            offset += len;
        }
        if offset < end {
            cells.push(Cell::filled(offset, end - offset, Value::ZERO));
        }
    }

    /// Puts `cells` in the place of those with the given indices.
    pub fn replace(&mut self, indices: Range<usize>, cells: &[Cell]) {
        self.digest.take();
        if indices.len() == cells.len() {
            self.cells[indices].copy_from_slice(cells);
        } else {
            self.cells.drain(indices.clone());
            self.cells.insert_from_slice(indices.start, cells);
        }
    }
}
