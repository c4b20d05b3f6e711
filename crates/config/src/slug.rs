//! Names that MQTT and Home Assistant accept.

/// `name` as one level of a topic, and as an id in Home Assistant. Names that differ stay different.
pub fn slug(name: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || "-_".contains(character);
    if name.chars().all(is_plain) {
        return name.into();
    }
    let checksum = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(name.as_bytes());
    format!("{}_{checksum:04x}", name.replace(|character| !is_plain(character), "_"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_never_a_wildcard_or_another_name() {
        assert_eq!(slug("rack_a-1"), "rack_a-1");
        let slugs = ["a+b", "a#b", "a/b", "a电b", "a_b"].map(slug);
        assert!(slugs.iter().all(|slug| slug.starts_with("a_b")), "{slugs:?}");
        assert_eq!(std::collections::BTreeSet::from(slugs).len(), 5);
    }
}
