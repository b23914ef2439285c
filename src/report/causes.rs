//! Finds what each unknown check rests on.

use super::build::Builder;
use super::root_cause::{Bodiless, RootCause, STUCK};
use super::{Entry, Scope, Status, is_about_waiting, skeleton};
use heddle_ir::{Op, Operand, Property, Site};
use heddle_task::{Blamed, Cause, Doubt, Engine, Stop};
use std::collections::BTreeSet;
use std::sync::Arc;

impl Builder<'_> {
    /// What analyses have blamed, the unknown functions that are called at the `sites`, and what
    /// the doubts name.
    pub fn named_causes(
        &self,
        blamed: impl IntoIterator<Item = Blamed>,
        sites: impl IntoIterator<Item = Site>,
        doubts: &[Doubt],
    ) -> Vec<Arc<RootCause>> {
        let blamed = blamed.into_iter().filter_map(|it| self.findings.causes.get(&it));
        let mut causes: BTreeSet<Cause> = blamed.flatten().cloned().collect();
        let called = sites.into_iter().filter_map(|site| self.unknown_callee(site));
        let notes = doubts.iter().flat_map(|doubt| &doubt.notes).map(|(_, note)| note);
        let texts = doubts.iter().map(|doubt| &doubt.reason).chain(notes);
        let quoted = texts.flat_map(|text| text.split('`').skip(1).step_by(2));
        let functions = called.chain(quoted.filter(|name| self.is_unknown(name)));
        causes.extend(functions.map(|name| Cause::NoBody(name.to_owned())));
        causes.extend(self.general_causes().filter(|it| is_unmodelled(it)).cloned());
        if causes.is_empty() {
            causes.extend(doubts.iter().filter_map(unconfirmed));
        }
        causes.iter().map(|cause| self.intern(self.describe(cause))).collect()
    }

    /// The function with no body and no model that is called at a site.
    pub fn unknown_callee(&self, site: Site) -> Option<&str> {
        let &Op::Call { callee: Operand::Func(id), .. } = self.program.op(site)? else {
            return None;
        };
        Some(self.program.functions[id].name.as_str()).filter(|name| self.is_unknown(name))
    }

    /// Gives an unknown check a cause if it has none by name, and its advice. A race is `settled`
    /// if its location has a confirmed one.
    pub fn advise(&self, entry: &mut Entry, settled: bool) {
        if entry.status != Status::Unknown {
            return;
        } else if settled {
            let advice =
                "mend the confirmed race on it; --all-pairs goes on to decide this one too";
            entry.causes = vec![self.intern(RootCause::new("a confirmed race", advice))];
        } else if entry.causes.is_empty() {
            entry.causes.push(self.intern(self.likely_cause(entry)));
        }
        for cause in self.general_causes().filter(|it| !settled && !is_unmodelled(it)) {
            let mut described = self.describe(cause);
            if let Some(function) = &mut described.bodiless {
                function.stops_search = true;
                described.what.insert_str(0, STUCK);
            }
            entry.causes.push(self.intern(described));
        }
        entry.advice = Some(Arc::clone(&entry.causes[0].advice));
    }

    /// More time is advised only while an analysis that could prove the check was still at work.
    fn likely_cause(&self, entry: &Entry) -> RootCause {
        let is_listed_race = entry.property == Property::Race && entry.scope != Scope::Program;
        match self.stop {
            Some(Stop::Time)
                if is_listed_race || entry.deadlock.is_some() || self.findings.provers_finished =>
            {
                self.imprecision(entry)
            }
            Some(stop) => RootCause::of_stop(stop),
            None => self.imprecision(entry),
        }
    }

    fn imprecision(&self, entry: &Entry) -> RootCause {
        let (what, advice) = if self.settings.unwind.is_some() {
            ("a fixed bound", "raise --unwind, or leave it out")
        } else if self.settings.engine != Engine::Auto {
            ("the one engine that ran", "leave out --engine, so that every engine tries")
        } else if entry.deadlock.is_some() {
            (
                "locks that may be taken in more than one order",
                "take them in one order, or say why not with `// heddle-accept(deadlock): REASON`",
            )
        } else if is_about_waiting(entry.property) && self.may_be_on_a_cycle(entry) {
            (
                "locks that no analysis could follow from thread to thread",
                "release each lock in the function that takes it, or check a part with --entry",
            )
        } else if is_about_waiting(entry.property) {
            (
                "waits that no analysis could show to end",
                "see that each is woken, and say why with `// heddle-accept(deadlock): REASON`",
            )
        } else if entry.property == Property::Locking {
            (
                "synchronisation objects whose state no analysis could follow",
                "see that the call is right, and say why with `// heddle-accept(locking): REASON`",
            )
        } else if entry.skips_a_lock() {
            (
                "locks that only some of a location's accesses hold",
                "take the lock at the others, or say why not with `// heddle-accept(race): REASON`",
            )
        } else if entry.property == Property::Race && entry.scope != Scope::Program {
            (
                "accesses with no common lock and no known order",
                "lock them, or say why they are safe with `// heddle-accept(race): REASON`",
            )
        } else {
            (
                "values that no analysis could bound",
                "bound the inputs with __VERIFIER_assume, or check a part with --entry",
            )
        };
        RootCause::new(what, advice)
    }

    /// Those that keep every open goal open.
    fn general_causes(&self) -> impl Iterator<Item = &Cause> {
        self.findings.causes.get(&Blamed::All).into_iter().flatten()
    }

    fn describe(&self, cause: &Cause) -> RootCause {
        match cause {
            Cause::Other { what, remedy } => RootCause::new(what, remedy),
            Cause::Unmodelled(site, construct) => RootCause::new(
                &format!(
                    "what Heddle does not model: {construct} ({})",
                    self.locator.locate(*site).brief()
                ),
                "replace it under a macro, or check a part without it with --entry",
            ),
            Cause::NoBody(name) if name.starts_with("asm(") => RootCause::new(
                &format!("the inline assembly `{name}`, whose effect is not known"),
                "select a version in C under a macro",
            ),
            Cause::NoBody(name) => RootCause {
                what: format!("`{name}`, which has no body"),
                advice: format!("add the source of `{name}`, or model it with --models").into(),
                bodiless: Some(Bodiless {
                    name: name.clone(),
                    skeleton: self.skeleton(name),
                    stops_search: false,
                }),
            },
        }
    }

    fn skeleton(&self, function: &str) -> String {
        let pointers = self.pointers.get_or_init(|| skeleton::pointer_arguments(self.program));
        skeleton::guess(function, pointers.get(function).map_or(&[], Vec::as_slice))
    }

    fn is_unknown(&self, function: &str) -> bool {
        self.unknown_functions.binary_search_by(|known| known.as_str().cmp(function)).is_ok()
    }

    pub fn intern(&self, cause: RootCause) -> Arc<RootCause> {
        let mut known = self.causes.borrow_mut();
        known.get(&cause).cloned().unwrap_or_else(|| {
            let cause = Arc::new(cause);
            known.insert(Arc::clone(&cause));
            cause
        })
    }
}

fn is_unmodelled(cause: &Cause) -> bool {
    matches!(cause, Cause::Unmodelled(..))
}

/// What keeps a candidate schedule from being a violation.
fn unconfirmed(doubt: &Doubt) -> Option<Cause> {
    doubt.candidate.as_ref()?;
    let what = doubt.reason.split_once("rests on ").map_or(&*doubt.reason, |(_, what)| what);
    Some(Cause::Other {
        what: what.to_owned(),
        remedy: "see whether the candidate schedule can happen".to_owned(),
    })
}
