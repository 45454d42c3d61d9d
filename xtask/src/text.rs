//! The one place that turns a file into text.

use anyhow::{Context, Result, ensure};
use std::path::Path;

/// Reads UTF-8, or the UTF-16 that a byte-order mark announces.
pub fn read(path: &Path) -> Result<String> {
    ensure!(path.is_file(), "cannot read it: it is not a file");
    let bytes = std::fs::read(path).context("cannot read it")?;
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    match bytes.as_slice() {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => str::from_utf8(rest).ok().map(str::to_owned),
    }
    .filter(|text| !text.contains('\0'))
    .context("its encoding is not recognised: save it as UTF-8")
}
