//! The options that say how the program is run. The comments here are their help.

use crate::driver::Error;
use crate::limits::INPUT_BYTES;
use clap::{Args, ValueHint};
use heddle_task::Invocation;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

#[derive(Args)]
#[command(next_help_heading = "What the search tries first (proofs cover every input)")]
pub struct InvocationArgs {
    /// The program's arguments, split as a shell would, such as '-j 2 "a b.txt"'
    #[arg(long, value_name = "WORDS", allow_hyphen_values = true)]
    args: Option<OsString>,
    /// The file to give the program as its standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    stdin: Option<PathBuf>,
    /// A file that the program reads, or that it finds when it opens PATH; may be repeated
    #[arg(long = "file", value_name = "[PATH=]FILE", value_hint = ValueHint::FilePath)]
    contents: Vec<OsString>,
    /// A variable of the program's environment; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    env: Vec<OsString>,
}

impl InvocationArgs {
    pub fn read(&self) -> Result<Invocation, Error> {
        let words = |line: &OsString| {
            shlex::bytes::split(line.as_bytes()).ok_or_else(|| {
                Error::Input("--args has a quote that is not closed, or ends in a backslash".into())
            })
        };
        let file = |(path, file): (&[u8], &Path)| Ok((path.to_vec(), contents(file)?));
        let variable = |text: &OsString| match split(text) {
            Some((name, value)) if !name.is_empty() => Ok((name.to_vec(), value.to_vec())),
            _ => Err(Error::Input(format!("--env takes NAME=VALUE, not `{}`", text.display()))),
        };
        Ok(Invocation {
            arguments: self.args.as_ref().map(words).transpose()?,
            standard_input: self.stdin.as_deref().map(contents).transpose()?,
            files: self.files().map(file).collect::<Result<_, Error>>()?,
            environment: self.env.iter().map(variable).collect::<Result<_, _>>()?,
        })
    }

    /// The files that [`InvocationArgs::read`] reads.
    pub fn paths(&self) -> Vec<Option<PathBuf>> {
        let files = self.files().map(|(_, file)| Some(file.to_owned()));
        files.chain([self.stdin.clone()]).collect()
    }

    /// The path by which the program opens each file, and where it is here.
    fn files(&self) -> impl Iterator<Item = (&[u8], &Path)> {
        self.contents.iter().map(|text| match split(text) {
            Some((path, file)) if !Path::new(text).exists() => {
                (path, Path::new(OsStr::from_bytes(file)))
            }
            _ => (text.as_bytes(), Path::new(text)),
        })
    }
}

/// At the first `=`.
fn split(text: &OsStr) -> Option<(&[u8], &[u8])> {
    let bytes = text.as_bytes();
    let at = bytes.iter().position(|&byte| byte == b'=')?;
    Some((&bytes[..at], &bytes[at + 1..]))
}

fn contents(path: &Path) -> Result<Vec<u8>, Error> {
    let refuse = |why: String| Error::Input(format!("cannot read {}: {why}", path.display()));
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|it| it.take(INPUT_BYTES + 1).read_to_end(&mut bytes));
    match read.map_err(|error| refuse(error.to_string()))? as u64 {
        0..=INPUT_BYTES => Ok(bytes),
        _ => {
            Err(refuse(format!("an input may have {} MiB; give a smaller one", INPUT_BYTES >> 20)))
        }
    }
}
