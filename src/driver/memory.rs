//! How much memory the run uses, and how much it may. Read from Linux's `/proc` and `/sys`; where
//! those are missing, memory is not watched.

use crate::limits::AMPLE_ADDRESS_SPACE;
use heddle_task::process::{self, address_space_limit};
use std::fs::read_to_string;
use std::path::Path;

/// The resident bytes that are allowed.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// To this process and its children together.
    total: u64,
    own: u64,
}

/// Who is to blame for a run that is over its allowance.
pub enum Excess {
    Own,
    /// This child uses more than Heddle itself.
    Child(i32),
}

impl Allowance {
    /// By default three quarters of what the machine or the control group has. `ulimit` applies to
    /// each process, and also counts memory that is only reserved, so Heddle keeps to half of it.
    pub fn new(chosen: Option<u64>) -> Allowance {
        if let Some(bytes) = chosen {
            return Allowance { total: bytes, own: bytes };
        }
        let physical = [kilobytes("/proc/meminfo", "MemTotal:"), control_group_limit()];
        let total = physical.into_iter().flatten().min().map_or(u64::MAX, |bytes| bytes / 4 * 3);
        Allowance { total, own: address_space_limit().map_or(total, |bytes| bytes / 2) }
    }

    pub fn excess(self) -> Option<Excess> {
        let own = kilobytes("/proc/self/status", "VmRSS:")?;
        let children: Vec<(u64, i32)> = process::children().map(|id| (family(id), id)).collect();
        let total = own + children.iter().map(|&(bytes, _)| bytes).sum::<u64>();
        match children.into_iter().max() {
            _ if own > self.own => Some(Excess::Own),
            _ if total <= self.total => None,
            Some((bytes, id)) if bytes > own => Some(Excess::Child(id)),
            _ => Some(Excess::Own),
        }
    }
}

/// The most bytes that this process ever had resident.
pub fn peak() -> Option<u64> {
    kilobytes("/proc/self/status", "VmHWM:")
}

/// The size to give a stack that should have `bytes`.
pub fn stack(bytes: u64) -> usize {
    let room = address_space_limit().unwrap_or(u64::MAX).min(AMPLE_ADDRESS_SPACE);
    ((bytes * room / AMPLE_ADDRESS_SPACE) & !0xffff).max(1 << 20) as usize
}

/// What to say if an allocation or a new thread has been refused.
pub fn shortage() -> String {
    match address_space_limit() {
        Some(bytes) => format!(
            "`ulimit` allows {} MB of address space, which includes memory that is only reserved; \
             raise it, and limit resident memory with --memory instead",
            bytes >> 20
        ),
        None => "the system has run out of memory or of threads; set a lower --memory".to_owned(),
    }
}

/// What a process and its descendants have resident, less the code that they share with others.
fn family(id: i32) -> u64 {
    let status = format!("/proc/{id}/status");
    let own = kilobytes(&status, "RssAnon:").or_else(|| kilobytes(&status, "VmRSS:"));
    let children = read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap_or_default();
    own.unwrap_or(0) + children.split_whitespace().flat_map(str::parse).map(family).sum::<u64>()
}

/// The least limit of this process's control group and those above it, in either version.
fn control_group_limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let versions = [
        ("0::/", "/sys/fs/cgroup", "memory.max"),
        (":memory:/", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
    ];
    let limit = |(marker, root, file)| {
        let (_, own) = groups.lines().find_map(|line| line.split_once(marker))?;
        let files = Path::new(own).ancestors().map(|group| Path::new(root).join(group).join(file));
        files.filter_map(|file| number_after(file, "")).min()
    };
    versions.into_iter().filter_map(limit).min()
}

fn kilobytes(file: &str, label: &str) -> Option<u64> {
    Some(number_after(file, label)? << 10)
}

fn number_after(file: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
