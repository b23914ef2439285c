//! Reads `compile_commands.json`.
//!
//! Of each command only the options that change what the source means are kept. So those that
//! only gcc knows do no harm, and nothing that a database says makes clang write a file or load a
//! plug-in.

use super::Error;
use super::clang::{Job, read_file};
use rustc_hash::FxHashSet;
use serde::Deserialize;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Options with a value, which is either joined to them or the next argument.
const WITH_VALUE: &str = "-D -U -I -isystem -iquote -idirafter -include -imacros -isysroot \
    --sysroot -target -iprefix -iwithprefixbefore -iwithprefix";

const PLAIN: &str = "-ansi -pthread -nostdinc -undef -trigraphs -m32 -m64 -mx32 -marm -mthumb \
    -mbig-endian -mlittle-endian -mms-bitfields -mcx16 -maes -mpclmul -mpopcnt -mbmi -mbmi2 -mfma \
    -mssse3 -fwrapv -fno-wrapv -fno-strict-overflow -fsigned-char -funsigned-char -fno-signed-char \
    -fno-unsigned-char -fshort-enums -fno-short-enums -fshort-wchar -fgnu89-inline \
    -fms-extensions -ffreestanding -fopenmp -fblocks";

const PREFIXES: &str = "-std= --std= --target= -march= -mcpu= -mfloat-abi= -mfpu= -msse -mavx \
    -fno-builtin -fpack-struct";

/// Options that are dropped together with the next argument.
const SKIPPED_WITH_VALUE: &str = "-o -MF -MT -MQ -include-pch -Xlinker -Xassembler -mllvm -x";

/// How many response files one command may open.
const RESPONSE_FILES: usize = 64;

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

/// A job for each C file of the database at or in `path`.
pub fn jobs(path: &Path, extra: &[OsString]) -> Result<Vec<Job>, Error> {
    let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
    let refuse = |why: &str| {
        Error::Input(format!(
            "`{}` {why}; make one with `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON` or `bear -- make`",
            path.display()
        ))
    };
    if !path.exists() {
        return Err(refuse("does not exist"));
    }
    let bytes = read_file(&path)?;
    let entries: Vec<Entry> = crate::encoding::read_json(&bytes[..])
        .map_err(|error| refuse(&format!("is not a compilation database ({error})")))?;
    let home = std::path::absolute(&path).unwrap_or_else(|_| path.clone()).with_file_name("");
    let (mut jobs, mut seen) = (Vec::new(), FxHashSet::default());
    for Entry { directory, file, command, arguments } in entries {
        let folder = home.join(directory);
        let file = folder.join(&file).canonicalize().unwrap_or_else(|_| folder.join(&file));
        let is_c = file.extension().is_some_and(|extension| extension == "c" || extension == "i");
        if !is_c || !seen.insert(file.clone()) {
            continue;
        }
        if !folder.is_dir() {
            return Err(refuse(&format!("names the folder `{}`, which is gone", folder.display())));
        }
        let Some(words) = arguments.or_else(|| shlex::split(&command?)) else {
            return Err(refuse(&format!("has no readable command for `{}`", file.display())));
        };
        let options = meaningful(&expand_response_files(words, &folder)?);
        let args = options.into_iter().map(OsString::from).chain(extra.iter().cloned()).collect();
        jobs.push(Job { file, folder: Some(folder), args });
    }
    if jobs.is_empty() { Err(refuse("lists no C file")) } else { Ok(jobs) }
}

fn expand_response_files(mut words: Vec<String>, folder: &Path) -> Result<Vec<String>, Error> {
    for opened in 0.. {
        let Some(at) = words.iter().position(|word| word.starts_with('@')) else { break };
        let file = folder.join(&words[at][1..]);
        let contents = shlex::split(&String::from_utf8_lossy(&read_file(&file)?).replace('\r', ""));
        let Some(contents) = contents.filter(|_| opened < RESPONSE_FILES) else {
            return Err(Error::Input(format!(
                "the response file `{}` has an open quote or includes itself; build the project again",
                file.display()
            )));
        };
        words.splice(at..=at, contents);
    }
    Ok(words)
}

/// The target that a compiler's name gives, as in `arm-linux-gnueabihf-gcc-12`.
fn target_of(compiler: &str) -> Option<String> {
    let name = Path::new(compiler).file_name()?.to_str()?;
    let (triple, _) = ["-gcc", "-clang", "-cc"].iter().find_map(|tool| name.split_once(tool))?;
    triple.contains('-').then(|| format!("--target={triple}"))
}

fn meaningful(command: &[String]) -> Vec<String> {
    // The compiler may come after a launcher such as ccache.
    let mut tools = command.iter().take_while(|word| !word.starts_with('-'));
    let mut kept: Vec<String> = tools.find_map(|tool| target_of(tool)).into_iter().collect();
    let mut words = command
        .iter()
        .filter(|word| *word != "-Xclang" && *word != "-Xpreprocessor")
        .flat_map(|word| {
            word.strip_prefix("-Wp,")
                .map_or_else(|| vec![word.as_str()], |list| list.split(',').collect())
        });
    while let Some(word) = words.next() {
        let is_one_of = |list: &str| list.split_whitespace().any(|option| word == option);
        let starts_with_one_of =
            |list: &str| list.split_whitespace().any(|option| word.starts_with(option));
        if is_one_of(SKIPPED_WITH_VALUE) {
            words.next();
        } else if is_one_of(WITH_VALUE) {
            kept.extend(words.next().into_iter().flat_map(|value| [word, value]).map(String::from));
        } else if is_one_of(PLAIN) || starts_with_one_of(WITH_VALUE) || starts_with_one_of(PREFIXES)
        {
            kept.push(word.to_owned());
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(command: &str) -> String {
        meaningful(&shlex::split(command).unwrap()).join(" ")
    }

    #[test]
    fn only_options_that_change_the_meaning_are_kept() {
        let command = "cc -O2 -Werror -fconserve-stack -DA=1 -I inc -MD -MF -Dx.d -o a.o \
                       -Wp,-UB,-MD,x -Xclang -load -Xclang p.so -fplugin=p.so -std=gnu11 -c a.c";
        assert_eq!(kept(command), "-DA=1 -I inc -UB -std=gnu11");
    }

    #[test]
    fn a_cross_compiler_gives_the_target() {
        assert_eq!(kept("ccache /bin/arm-none-eabi-gcc -c a.c"), "--target=arm-none-eabi");
        assert_eq!(kept("musl-gcc -c a.c"), "");
    }
}
