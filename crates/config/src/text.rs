//! From a file as people really save it to clean TOML, line for line.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Mistake;

const MAX_BYTES: u64 = 256 * 1024;

pub fn read(path: &Path) -> Result<Vec<u8>, Mistake> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Mistake::in_file(format!("cannot be read: {error}")))?;
    match bytes.len() as u64 > MAX_BYTES {
        true => Err(Mistake::in_file(format!(
            "is larger than {} kB: is it the right file?",
            MAX_BYTES / 1024
        ))),
        false => Ok(bytes),
    }
}

pub fn clean(bytes: &[u8]) -> Result<String, Mistake> {
    let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n");
    let lines = text.trim_end_matches(['\u{1A}', '\0']).split('\n').zip(1..);
    let cleaned = lines.map(|(line, number)| {
        clean_line(line).map_err(|cause| Mistake { line: Some(number), cause })
    });
    Ok(cleaned.collect::<Result<Vec<_>, _>>()?.join("\n"))
}

/// Windows editors save UTF-16 or their own code page, with a byte order mark or without.
pub fn decode(bytes: &[u8]) -> String {
    let likely = match bytes {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    likely.decode(bytes).0.into_owned()
}

fn clean_line(line: &str) -> Result<String, String> {
    let line: String = line.chars().filter_map(plain).collect();
    let Some((key, rest)) = line.split_once('=').filter(|(key, _)| !key.contains('#')) else {
        return Ok(line);
    };
    let value = rest.split('#').next().unwrap_or_default().trim();
    if ["true", "false"].contains(&value.to_lowercase().as_str()) {
        return Ok(format!("{key}= {}", value.to_lowercase()));
    }
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let Some((whole, part)) = value
        .split_once(',')
        .filter(|(whole, part)| is_digits(whole.trim_start_matches(['-', '+'])) && is_digits(part))
    else {
        return Ok(line);
    };
    // No voltage and no rate here runs to thousands.
    let name = key.trim().to_lowercase();
    if part.len() == 3 && !name.ends_with("_v") && !name.ends_with("_c") {
        return Err(format!(
            "`{name}` is {value}, which may mean {whole}{part} or {whole}.{part}: write the one that you mean"
        ));
    }
    Ok(format!("{key}= {whole}.{part}"))
}

/// What phones and word processors make of plain characters.
fn plain(character: char) -> Option<char> {
    Some(match character {
        '\u{FEFF}' | '\u{200B}'..='\u{200F}' => return None,
        '“' | '”' | '„' => '"',
        '‘' | '’' => '\'',
        '−' | '–' => '-',
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(character) - 0xFEE0)?,
        space if space.is_whitespace() => ' ',
        other => other,
    })
}
