//! The file in which users say what functions with no body do.

mod description;
mod table;

use crate::draft::Unit;
use crate::encoding;
use crate::input::{Error, Input};
use crate::library::{Meaning, model::Model};
use crate::llvm::Value;
use rustc_hash::FxHashMap;
use std::path::Path;
use table::Mistake;

struct Entry {
    model: Model,
    line: usize,
    /// The greatest argument that it names, counting from 1, and its line.
    last_argument: (usize, usize),
}

#[derive(Default)]
pub struct Models {
    file: String,
    entries: FxHashMap<String, Entry>,
}

impl Models {
    pub fn load(input: &Input) -> Result<Models, Error> {
        let Some(path) = &input.models else { return Ok(Models::default()) };
        let file = path.display().to_string();
        let text = read(path)
            .map_err(|why| Error::Input(format!("cannot read the models in `{file}`: {why}")))?;
        Models::parse(file, &text)
    }

    fn parse(file: String, text: &str) -> Result<Models, Error> {
        let line = |at: usize| 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        let explain =
            |Mistake { at, message }| Error::Input(format!("{file}:{}: {message}", line(at)));
        let document = toml_span::parse(text).map_err(|error| {
            explain(Mistake {
                at: error.span.start,
                message: format!("this is not valid TOML: {error}"),
            })
        })?;
        let mut entries = FxHashMap::default();
        for (name, value) in document.as_table().into_iter().flatten() {
            let (mut model, (last, at)) = table::read(name, value).map_err(explain)?;
            model.description = description::describe(&name.name, &model);
            let entry =
                Entry { model, line: line(name.span.start), last_argument: (last, line(at)) };
            entries.insert(name.name.to_string(), entry);
        }
        Ok(Models { file, entries })
    }

    /// What a function means by its model. A body comes before a model.
    pub fn meaning(
        &self,
        unit: &mut Unit,
        function: Value,
        name: &str,
    ) -> Result<Option<&'static Meaning>, Error> {
        let Some(Entry { model, line, last_argument: (last, at) }) = self.entries.get(name) else {
            return Ok(None);
        };
        let (file, ty) = (&self.file, function.global_type());
        if !function.is_declaration() {
            unit.assume(&format!(
                "`{name}` has a body, so its model at {file}:{line} was not used."
            ));
            return Ok(None);
        }
        let hidden = usize::from(ty.param_count() > 0 && function.has_attribute(1, "sret"));
        let count = ty.param_count() as usize - hidden;
        if *last > count && !ty.is_variadic() {
            return Err(Error::Input(format!(
                "{file}:{at}: the model names argument {last} of `{name}`, which takes {count}"
            )));
        }
        unit.features.models_carry |= model.carries();
        Ok(Some(model.clone().into_meaning(hidden)))
    }
}

/// The text, from UTF-8 or UTF-16, with line feeds alone. Other bytes can only be in comments.
fn read(path: &Path) -> Result<String, String> {
    const LARGEST: u64 = 16 << 20;
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(|error| error.to_string())?;
    std::io::Read::read_to_end(&mut std::io::Read::take(file, LARGEST + 1), &mut bytes)
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > LARGEST {
        return Err(format!("it is over {} MB, so it is probably some other file", LARGEST >> 20));
    }
    decode(&bytes)
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let text = if encoding::is_wide(bytes) {
        let unit =
            if matches!(bytes[0], 0xfe | 0) { u16::from_be_bytes } else { u16::from_le_bytes };
        let units: Vec<u16> = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        String::from_utf16_lossy(&units)
    } else {
        String::from_utf8_lossy(bytes).into_owned()
    };
    if text.contains('\0') {
        return Err("it is not text in UTF-8 or UTF-16; save it as UTF-8".into());
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mistake(text: &str) -> String {
        Models::parse("m.toml".into(), text).err().expect(text).to_string()
    }

    #[test]
    fn a_mistake_is_told_with_its_line() {
        for (text, expected) in [
            ("[f]\n\nlok = 1\n", "m.toml:3: `lok` is not a key"),
            ("[f]\nlock = 0\n", "m.toml:2: arguments count from 1"),
            ("[f]\nlock = 1\ntry_lock = 1\n", "m.toml:3: `try_lock` cannot go with `lock`"),
            ("[f]\n[g]\nshared = true\n", "m.toml:3: `shared` needs"),
            ("[f]\ntry_lock = 1\n", "m.toml:2: `try_lock` needs `returns`"),
            ("lock = 1\n", "m.toml:1: `lock` is outside any function's table"),
            ("[f]\nreads = [{ arg = 1, length = 2 }]\n", "m.toml:2: `length` is not a key"),
            ("[f]\nreturns = [3, 1]\n", "m.toml:2: expected"),
            ("[f]\nfree = 1\n[f]\n", "m.toml:3: this is not valid TOML"),
        ] {
            assert!(mistake(text).starts_with(expected), "{}", mistake(text));
        }
    }

    #[test]
    fn a_file_may_be_saved_in_any_usual_way() {
        let (text, saved) = ("[f]\nfree = 1\n", "\u{feff}[f]\r\nfree = 1\r\n");
        let wide = |bytes: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(bytes).collect();
        for bytes in [saved.as_bytes().to_vec(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }
}
