//! The sequential abstract interpreter.
