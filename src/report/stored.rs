//! The envelope of the files that Heddle writes and later reads: JSON with a format and a version.

use super::write_json;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::io::{self, Write};
use std::path::Path;

pub struct Format {
    /// The file's `format` is `heddle-` and this.
    pub noun: &'static str,
    /// What is written. Every version up to it is read.
    pub version: u64,
    /// The option of `heddle check` that writes one.
    pub option: &'static str,
}

impl Format {
    pub fn write(&self, out: &mut dyn Write, content: impl Serialize) -> io::Result<()> {
        #[derive(Serialize)]
        struct Envelope<T> {
            format: String,
            version: u64,
            #[serde(flatten)]
            content: T,
        }
        write_json(out, &Envelope { format: self.tag(), version: self.version, content })
    }

    /// The error names the cause and the remedy.
    pub fn read<T: DeserializeOwned>(&self, path: &Path) -> Result<T, String> {
        let Format { noun, option, .. } = self;
        let refuse = |why: String| {
            let file = path.display();
            format!("cannot read the {noun} {file}: {why}; write one with `heddle check {option}`")
        };
        let file = std::fs::File::open(path).map_err(|error| refuse(error.to_string()))?;
        let json: Value =
            heddle_frontend::encoding::read_json(io::BufReader::new(file)).map_err(refuse)?;
        match json["version"]
            .as_u64()
            .filter(|&version| version > 0 && json["format"] == self.tag())
        {
            None => Err(refuse(format!("it is not a {noun} of Heddle's"))),
            Some(version) if version > self.version => Err(format!(
                "the {noun} {} has version {version}, which is newer than this Heddle reads; \
                 upgrade Heddle",
                path.display()
            )),
            Some(_) => serde_json::from_value(json).map_err(|error| refuse(error.to_string())),
        }
    }

    fn tag(&self) -> String {
        format!("heddle-{}", self.noun)
    }
}
