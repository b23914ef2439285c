//! Which locks a thread may hold while it waits.
