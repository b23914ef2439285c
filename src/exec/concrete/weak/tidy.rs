//! Drops what no running thread can notice.

use super::clock::Clock;
use super::history::History;
use super::lessons::Lessons;
use super::location::Location;
use std::rc::Rc;

impl History {
    /// With `lessons`, it also drops the stores that no thread has so far had a use for.
    pub fn tidy(&mut self, running: &[usize], lessons: Option<&Lessons>) {
        self.untidy = 0;
        let Some((&first, others)) = running.split_first() else { return };
        let views = &self.views;
        let mut common = views[first].now.clone();
        others.iter().for_each(|&thread| common.meet(&views[thread].now));
        let is_news = |clock: &Clock| !common.includes(clock);
        let counts = |head: &(usize, Clock)| running.contains(&head.0) && is_news(&head.1);
        for location in &mut self.locations {
            let keeps = |&&thread: &&usize| {
                lessons.is_none_or(|lessons| {
                    let previous = location.previous(thread, views[thread].start);
                    lessons.keeps(location.class, location.bytes(), previous, views.len())
                })
            };
            let floor = |&thread: &usize| location.floor(thread, &views[thread].now).unwrap_or(0);
            let unseen = match location.newest() {
                0 => 0,
                newest => running.iter().filter(keeps).map(floor).min().unwrap_or(newest),
            };
            if unseen > 0 {
                Rc::make_mut(location).drop_oldest(unseen);
            }
            if !location.heads.iter().all(counts)
                || location.records.iter().any(|record| common.covers(record.made))
            {
                let location = Rc::make_mut(location);
                location.heads.retain(counts);
                location.records.retain(|record| !common.covers(record.made));
            }
        }
        self.gates.retain(|gate| is_news(&gate.1));
        self.forget_events();
        let views = &self.views;
        let is_settled = |it: &Location| {
            it.stores.len() == 1
                && it.heads.len() + it.records.len() == 0
                && it.before(1) == 0
                && !is_news(&it.stores[0].clock)
                && !is_news(&it.readers)
                && running.iter().all(|&thread| it.floor(thread, &views[thread].now).is_some())
        };
        self.locations.retain(|location| !is_settled(location));
    }

    /// Lets every thread see all that has happened, which is one way for a run to go on.
    pub fn forget(&mut self) {
        self.locations.clear();
        self.forget_events();
    }
}
