//! The standard streams: reports, logs, errors and the progress bar.

use super::args::Colour;
use super::files;
use super::process::{self, Exit};
use crate::driver::{Error, Observer};
use crate::limits::PATIENCE;
use crate::report::text::style;
use crate::report::{Status, printable};
use anstream::adapter::StripBytes;
use anstream::{AutoStream, ColorChoice};
use heddle_task::Board;
use indicatif::{ProgressBar, ProgressStyle};
use std::cell::RefCell;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::time::Instant;
use tracing::Level;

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
        let colour = file.is_none() && AutoStream::choice(&io::stdout()) != ColorChoice::Never;
        let write = |out: &mut dyn Write| {
            let mut plain = Plain { out, styles: None };
            let mut out =
                BufWriter::with_capacity(1 << 16, if colour { plain.out } else { &mut plain });
            render(&mut out).and_then(|()| out.flush())
        };
        let written = match file {
            Some(file) => files::replace(file, write),
            None => write(&mut io::stdout().lock()),
        };
        match written {
            Ok(()) => Ok(()),
            // A reader that has seen enough, such as `head`, changes nothing about the verdict.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            Err(error) if error.kind() == io::ErrorKind::Other => {
                Err(Error::Internal(error.to_string()))
            }
            Err(error) => Err(files::refusal(file.unwrap_or(Path::new("the report")), error)),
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

/// Strips the styles from what passes through it.
struct Plain<'a> {
    out: &'a mut dyn Write,
    /// `None` until the first one, since most formats have none.
    styles: Option<StripBytes>,
}

impl Write for Plain<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.styles.is_none() && !bytes.contains(&0x1b) {
            return self.out.write(bytes);
        }
        let text: Vec<&[u8]> = self.styles.get_or_insert_default().strip_next(bytes).collect();
        self.out.write_all(&text.concat())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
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
