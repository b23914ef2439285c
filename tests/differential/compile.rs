//! Compiles many programs in one run of clang, since starting it costs as much as ten programs.

use heddle_frontend as frontend;
use heddle_ir::{Program, Property};
use heddle_task::Budget;
use std::process::Command;
use std::time::{Duration, Instant};

/// What the driver would pass for `-g -O0`, and what spares the work for headers.
const OPTIONS: &str = "-cc1 -emit-llvm-bc -O0 -debug-info-kind=constructor -dwarf-version=5 -w \
    -disable-llvm-passes -disable-llvm-verifier -discard-value-names -undef -fno-builtin \
    -nostdsysteminc -nobuiltininc -Wno-return-mismatch";

/// The bitcode of each text, or what clang had against it.
pub fn compile(texts: &[String], pointer_bits: u8) -> Vec<Result<Vec<u8>, String>> {
    let folder = tempfile::tempdir().unwrap();
    let names: Vec<String> = (0..texts.len()).map(|index| format!("{index}.c")).collect();
    for (name, text) in names.iter().zip(texts) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let target: &[&str] = match pointer_bits {
        32 => &["-triple", "i386-pc-linux-gnu", "-target-cpu", "i686"],
        _ => &["-triple", "x86_64-pc-linux-gnu"],
    };
    let mut compiled = Vec::new();
    // After an error clang writes nothing more, so it starts again at the next file.
    while compiled.len() < texts.len() {
        let left = &names[compiled.len()..];
        let run = |clang: &str| {
            let mut command = Command::new(clang);
            command.args(OPTIONS.split(' ')).args(target).args(left);
            command.current_dir(folder.path()).output()
        };
        let output = run(&format!("clang-{}", frontend::VERSION)).or_else(|_| run("clang"));
        let complaints = output.expect("clang is installed").stderr;
        for name in left {
            let bitcode = std::fs::read(folder.path().join(name).with_extension("bc"));
            let failed = bitcode.is_err();
            compiled.push(bitcode.map_err(|_| String::from_utf8_lossy(&complaints).into_owned()));
            if failed {
                break;
            }
        }
    }
    compiled
}

pub fn load(bitcode: Vec<u8>, properties: &[Property]) -> Result<Program, String> {
    let budget = Budget::until(Instant::now() + Duration::from_secs(3600));
    frontend::load_trusted(bitcode, properties, &budget).map_err(|error| error.to_string())
}

pub fn program(text: String, pointer_bits: u8, properties: &[Property]) -> Result<Program, String> {
    load(compile(&[text], pointer_bits).remove(0)?, properties)
}
