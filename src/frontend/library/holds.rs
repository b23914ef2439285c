//! Taking and releasing a lock, for every kind of object that has one.

use super::objects;
use crate::draft::{Builder, INT};
use heddle_ir::LockMode::{self, Exclusive};
use heddle_ir::{Op, Operand, Usage, lock_kind};

pub const NORMAL: Operand = Operand::Const(INT, lock_kind::NORMAL);
pub const RECURSIVE: Operand = Operand::Const(INT, lock_kind::RECURSIVE);

/// A lock, and the way in which it is asked for.
#[derive(Clone, Copy)]
pub struct Lock {
    pub mutex: Operand,
    pub size: u8,
    pub mode: LockMode,
    pub kind: Operand,
    pub may_be_robust: bool,
}

impl Lock {
    /// An exclusive lock in the byte at `mutex`.
    pub fn at(mutex: Operand, kind: Operand) -> Lock {
        Lock { mutex, size: 1, mode: Exclusive, kind, may_be_robust: false }
    }

    pub fn take(self, b: &mut Builder, blocking: bool) -> Operand {
        let Lock { mutex, size, mode, kind, .. } = self;
        b.value(INT, |status| Op::Lock { status, mutex, size, mode, kind, blocking })
    }

    pub fn release(self, b: &mut Builder) -> Operand {
        b.value(INT, |status| Op::Unlock { status, mutex: self.mutex, size: self.size })
    }

    /// A release that the program asks for, and for which it must have a hold.
    pub fn unlock(self, b: &mut Builder) -> Operand {
        objects::check(b, self.mutex, Usage::Release);
        self.release(b)
    }
}
