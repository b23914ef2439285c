//! Facts that every prover needs.
