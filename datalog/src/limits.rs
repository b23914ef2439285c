//! The rules always run to their fixpoint. Their callers bound the facts that they are given.

use std::time::Duration;

/// How long the rules run before they first ask whether to stop. It changes no result.
pub const POLLING: Duration = Duration::from_millis(200);
