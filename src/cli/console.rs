//! The standard streams: reports, logs, errors and the progress bar.

use super::args::Colour;
use super::process::{self, Exit};
use crate::driver::{Error, Observer};
use crate::report::text::style;
use crate::report::{Status, printable};
use anstream::{AutoStream, ColorChoice};
use heddle_task::Board;
use indicatif::{ProgressBar, ProgressStyle};
use std::cell::RefCell;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};
use tracing::Level;

/// A quicker run shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(300);

pub struct Console {
    started: Instant,
    wants_bar: bool,
    bar: RefCell<Option<ProgressBar>>,
}

impl Console {
    pub fn new(verbosity: u8, colour: Colour) -> Console {
        match colour {
            Colour::Auto => {}
            Colour::Always => ColorChoice::Always.write_global(),
            Colour::Never => ColorChoice::Never.write_global(),
        }
        if verbosity > 0 {
            let levels = [Level::INFO, Level::DEBUG, Level::TRACE];
            tracing_subscriber::fmt()
                .with_max_level(levels[usize::from(verbosity.min(3)) - 1])
                .with_timer(tracing_subscriber::fmt::time::uptime())
                .with_writer(io::stderr)
                .log_internal_errors(false)
                .init();
        }
        let wants_bar = verbosity == 0 && io::stderr().is_terminal();
        Console { started: Instant::now(), wants_bar, bar: RefCell::new(None) }
    }

    /// Sends what `render` writes to a file, or else to standard output.
    pub fn emit(
        &self,
        file: Option<&Path>,
        render: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.clear_bar();
        let mut bytes = Vec::new();
        render(&mut bytes).map_err(|error| Error::Internal(error.to_string()))?;
        let colour = file.is_none() && AutoStream::choice(&io::stdout()) != ColorChoice::Never;
        if !colour && bytes.contains(&0x1b) {
            bytes = anstream::adapter::strip_bytes(&bytes).into_vec();
        }
        let written = match file {
            Some(file) => std::fs::write(file, bytes),
            None => io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush()),
        };
        match written {
            // A reader that has seen enough, such as `head`, changes nothing about the verdict.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                let target = file.unwrap_or(Path::new("the report")).display();
                Err(Error::Input(format!("cannot write {target}: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub fn error(&self, title: &str, message: &str) {
        let style = style(Status::Violated);
        self.note(&format!("{style}{title}{style:#}"), message);
    }

    /// Says why a command that gives no verdicts has no result.
    pub fn gave_up(&self, why: &str) -> Exit {
        let style = style(Status::Unknown);
        self.note(&format!("{style}unknown{style:#}"), why);
        Exit::Unknown
    }

    /// Tells the user something that is not part of the report.
    pub fn note(&self, title: &str, message: &str) {
        self.clear_bar();
        let lines: Vec<_> = message.lines().map(printable).collect();
        // There is nowhere left to report a failure to write.
        let _ = writeln!(anstream::stderr(), "{title}: {}", lines.join("\n"));
    }

    fn clear_bar(&self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }
}

impl Observer for Console {
    fn interrupted(&self) -> bool {
        process::interrupted()
    }

    fn progress(&self, board: Option<&Board>) {
        if !self.wants_bar || self.started.elapsed() < PATIENCE {
            return;
        }
        let mut bar = self.bar.borrow_mut();
        let bar = bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:30}] {msg}");
            let style = style.expect("the template is valid").progress_chars("=> ");
            ProgressBar::new(1).with_style(style).with_elapsed(self.started.elapsed())
        });
        let Some(board) = board else { return bar.set_message("loading the program") };
        let (open, goals) = board.progress();
        let races = if board.unlisted_races() { ", looking for races" } else { "" };
        bar.set_length(goals.max(1) as u64);
        bar.set_position((goals - open) as u64);
        bar.set_message(format!("{} of {goals} checks decided{races}", goals - open));
    }
}
