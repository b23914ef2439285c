//! `locking`, for locks, conditions, semaphores and barriers.

use super::classes::Class;
use super::judge::{Judge, Suspicion};
use super::record::{Point, Target, Use, propagate};
use crate::pointers::{MAIN, Role};
use fixedbitset::FixedBitSet;
use heddle_ir::{Property, Usage};
use index_vec::{IndexVec, index_vec};

impl Judge<'_, '_> {
    pub fn find_misuses(&mut self) {
        let record = self.record;
        let mut uses = Vec::from_iter(record.uses.iter().copied());
        uses.retain(|it| !matches!(it.usage, Usage::Join | Usage::Detach));
        uses.sort_by_key(|it| it.at);
        let ends: Vec<Use> = uses.iter().copied().filter(|it| it.usage == Usage::Destroy).collect();
        let mut destroyed: Vec<Class> = ends.iter().map(|it| it.class).collect();
        destroyed.sort_unstable();
        destroyed.dedup();
        let mut inherited: IndexVec<_, _> =
            index_vec![FixedBitSet::with_capacity(destroyed.len()); record.runners.len()];
        for &(context, class) in &record.destroyed {
            inherited[context].extend(destroyed.binary_search(&class));
        }
        propagate(&mut inherited, &record.descents);
        let locks = record.taken.iter().map(|it| (it.0, it.1));
        let mut occupants: Vec<(Point, Class)> =
            locks.chain(record.semaphores.iter().copied()).collect();
        occupants.extend(record.enlistings.iter().map(|it| (it.at, it.queue)));
        occupants.sort_unstable();
        for it in &uses {
            let before = inherited[it.at.context].ones().map(|index| destroyed[index]);
            let why = (self.unheld(it))
                .or_else(|| self.destroyed(it, &before.collect::<Vec<_>>(), &ends))
                .or_else(|| self.busy_object(it, &occupants));
            why.into_iter().for_each(|why| self.suspect(it.at.site, Property::Locking, |_| why));
        }
        self.find_mixed_mutexes();
    }

    fn unheld(&self, it: &Use) -> Option<Suspicion> {
        let how = if it.may_be_held {
            "could not be shown to be the lock that is held"
        } else {
            "is not held on some path"
        };
        (it.usage == Usage::Release && !it.is_held)
            .then(|| Suspicion::new(format!("`{}` {how}", self.classes.name(it.class))))
    }

    /// `before` is what the callers may have destroyed.
    fn destroyed(&mut self, it: &Use, before: &[Class], ends: &[Use]) -> Option<Suspicion> {
        (it.usage != Usage::Initialise).then_some(())?;
        let is_after =
            it.may_be_destroyed || before.iter().any(|&class| self.classes.alias(class, it.class));
        let threads = self.threads(it.at);
        let end = ends.iter().find(|end| {
            // What the first thread has destroyed before it starts another is passed on to that.
            let is_ordered = |judge: &Self| match judge.sole_runner(end.at) {
                _ if judge.has_role(it.at, Role::Handler) => false,
                Some(MAIN) => !end.has_company || judge.beside(end.at).is_disjoint(&threads),
                Some(only) => !it.has_company || judge.sole_runner(it.at) == Some(only),
                None => !it.has_company && !judge.has_role(end.at, Role::Handler),
            };
            (is_after && self.classes.alias(end.class, it.class))
                || (self.classes.share(end.class, it.class) && !is_ordered(self))
        });
        let reason = format!("`{}` may have been destroyed", self.classes.name(it.class));
        match end {
            Some(end) => {
                Some(Suspicion::new(reason).noting(end.at.site, "it may be destroyed here"))
            }
            None => is_after.then(|| Suspicion::new(reason)),
        }
    }

    fn busy_object(&mut self, it: &Use, occupants: &[(Point, Class)]) -> Option<Suspicion> {
        matches!(it.usage, Usage::Initialise | Usage::Destroy).then_some(())?;
        let name = self.classes.name(it.class);
        if it.may_be_held {
            return Some(Suspicion::new(format!("the thread may hold `{name}`")));
        }
        let ends = self.waits.iter().filter(|wait| wait.target == Target::End);
        let kept: Vec<_> =
            ends.flat_map(|wait| &wait.held).map(|held| (held.site, held.kind.class)).collect();
        if let Some((site, _)) = kept.into_iter().find(|kept| self.classes.share(kept.1, it.class))
        {
            let reason = format!("a thread may have ended while it held `{name}`");
            return Some(Suspicion::new(reason).noting(site, "it is taken here"));
        }
        let is_alone = !it.has_company && !self.has_role(it.at, Role::Handler);
        (!is_alone && !self.is_private(it.at)).then_some(())?;
        // Any thread but the first runs beside those that have started it.
        let (own, beside) = (self.sole_runner(it.at), self.beside(it.at));
        let (at, _) = occupants.iter().find(|&&(at, class)| {
            let may_meet = |judge: &Self| match own {
                Some(MAIN) => !beside.is_disjoint(&judge.threads(at)),
                _ => own.is_none() || judge.sole_runner(at) != own,
            };
            self.classes.share(class, it.class) && may_meet(self)
        })?;
        let reason = format!("another thread may hold `{name}`, or wait on it");
        Some(
            Suspicion::new(reason)
                .noting(at.site, format!("`{}` may use it here", self.thread_name(*at))),
        )
    }

    fn find_mixed_mutexes(&mut self) {
        let mut all = Vec::from_iter(self.record.enlistings.iter().copied());
        all.sort_by_key(|it| it.at);
        for it in &all {
            let rival = all.iter().find(|other| {
                let is_same = (it.mutex == other.mutex && self.classes.single(it.mutex).is_some())
                    || (it.distance.is_some() && it.distance == other.distance);
                let is_alone = self
                    .sole_runner(it.at)
                    .is_some_and(|own| self.sole_runner(other.at) == Some(own));
                !is_same && !is_alone && self.classes.share(it.queue, other.queue)
            });
            let Some(rival) = rival else { continue };
            self.suspect(it.at.site, Property::Locking, |judge| {
                let reason = format!(
                    "a thread may wait on `{}` with another mutex",
                    judge.classes.name(it.queue)
                );
                Suspicion::new(reason).noting(rival.at.site, "it may do so here")
            });
        }
    }
}
