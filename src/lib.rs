//! A verifier for multithreaded C.
#![allow(dead_code, unused_imports)]

mod absint;
mod budget;
mod concrete;
mod engines;
mod frontend;
mod ir;
mod library;
mod model;
mod report;
