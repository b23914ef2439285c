//! Calls of functions without a body. Common ones are run exactly where their arguments allow, and
//! the others do what their summaries say, with inputs or opaque values for what those leave open.

mod call;
mod dispatch;
mod format;
mod numbers;
mod outside;
mod scan;
mod search;
mod strings;
mod summary;
