//! What taking and releasing a lock does. An engine that is not sure who holds a lock takes the
//! outcome for each [`Holder`] that it cannot rule out. The interpreter has a definition of its own.

use crate::{LockMode, lock_kind, status};

/// Who holds a lock, as the running thread sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    Nobody,
    /// The running thread. Others may share a shared hold.
    Me(LockMode),
    Others(LockMode),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acquire {
    /// The thread has one more hold, and the status is 0.
    Takes,
    /// Nothing changes, and this is the status.
    Refused(u128),
    Blocks,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    /// The thread has one hold less, and the status is 0.
    Gives,
    Refused(u128),
    NotModelled,
}

/// Whether two threads cannot have holds of these modes at once.
pub fn excludes(a: LockMode, b: LockMode) -> bool {
    a == LockMode::Exclusive || b == LockMode::Exclusive
}

/// The outcome of [`crate::Op::Lock`].
pub fn acquire(holder: Holder, mode: LockMode, kind: u128, blocking: bool) -> Acquire {
    match (holder, kind) {
        (Holder::Nobody, _) => Acquire::Takes,
        (Holder::Me(held) | Holder::Others(held), _) if !excludes(held, mode) => Acquire::Takes,
        (Holder::Me(LockMode::Exclusive), lock_kind::RECURSIVE) => Acquire::Takes,
        _ if !blocking => Acquire::Refused(status::BUSY),
        (Holder::Me(LockMode::Exclusive), lock_kind::ERROR_CHECKING) => {
            Acquire::Refused(status::DEADLOCK)
        }
        _ => Acquire::Blocks,
    }
}

/// The outcome of [`crate::Op::Unlock`].
pub fn release(holder: Holder) -> Release {
    match holder {
        Holder::Nobody => Release::Refused(status::NOT_OWNER),
        Holder::Me(_) => Release::Gives,
        Holder::Others(_) => Release::NotModelled,
    }
}
