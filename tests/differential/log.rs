//! Where a campaign's faults go.

use super::judge::{self, Kind};
use super::lineup::Entrant;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

#[derive(Default)]
pub struct Log {
    /// How many faults of one kind and engine are shrunk. The others are only listed.
    pub most_shrunk: usize,
    /// Where the shrunk programs are saved.
    pub folder: PathBuf,
    pub shows_programs: bool,
    /// One line for each fault.
    pub faults: Mutex<Vec<String>>,
    pub seen: Mutex<BTreeMap<(String, Kind), usize>>,
}

impl Log {
    pub fn show(&self, text: &str) {
        if self.shows_programs {
            println!("{text}");
        }
    }

    /// Runs the test of one program, which is itself at fault if it fails or panics.
    pub fn attempt(&self, seed: u64, text: &str, test: impl FnOnce() -> Result<(), String>) {
        if let Err(why) = judge::guarded(test).unwrap_or_else(|panic| Err(panic.what)) {
            let path = self.save(&format!("{seed}.c"), text);
            self.report(format!("seed {seed} could not be tested, see {path}: {why}"));
        }
    }

    pub fn fault(
        &self,
        seed: u64,
        entrant: &Entrant,
        kind: Kind,
        what: &str,
        shrink: impl FnOnce() -> String,
    ) {
        let mut line = format!("seed {seed}, {}: {what}", entrant.name());
        let count = *self
            .seen
            .lock()
            .unwrap()
            .entry((entrant.family(), kind))
            .and_modify(|it| *it += 1)
            .or_insert(1);
        if count <= self.most_shrunk {
            let name = format!("{seed}-{}.c", entrant.name().replace(' ', "-"));
            line += &format!(", see {}", self.save(&name, &shrink()));
        }
        self.report(line);
    }

    fn save(&self, name: &str, text: &str) -> String {
        let path = self.folder.join(name);
        std::fs::create_dir_all(&self.folder).unwrap();
        std::fs::write(&path, text).unwrap();
        path.display().to_string()
    }

    fn report(&self, line: String) {
        println!("{line}");
        self.faults.lock().unwrap().push(line);
    }
}
