//! The catalogues agree with each other, and with the code that uses them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use packgate_bank::{Fault, Phase, Rule, Source};
use packgate_bus::Ability;
use packgate_wire::pack::{Alarm, Parameter};
use serde_json::Value;

type Catalogue = BTreeMap<String, Value>;

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

fn catalogue(file: &Path) -> Catalogue {
    serde_json::from_slice(&std::fs::read(file).unwrap())
        .unwrap_or_else(|error| panic!("{file:?}: {error}"))
}

fn english() -> Catalogue {
    catalogue(&root().join("locales/en.json"))
}

fn placeholders(template: &Value) -> BTreeSet<&str> {
    let opened = template.as_str().expect("a sentence is a string").split('{').skip(1);
    opened.map(|rest| rest.split_once('}').unwrap().0.split([':', '|']).next().unwrap()).collect()
}

/// The form that every language has.
fn usual(entry: &Value) -> &Value {
    if entry.is_object() { &entry["other"] } else { entry }
}

/// The product's Rust, JavaScript and HTML.
fn sources() -> Vec<String> {
    let files = ["src", "crates", "web"].into_iter().flat_map(|it| files_in(&root().join(it)));
    let is_source = |file: &PathBuf| {
        file.extension().is_some_and(|it| it == "rs" || it == "js" || it == "html")
            && !file.strip_prefix(root()).unwrap().iter().any(|it| it == "tests" || it == "vendor")
    };
    files.filter(is_source).map(|file| std::fs::read_to_string(file).unwrap()).collect()
}

/// The codes that are made of a family and a fixed name, and so stand in no source.
fn named() -> BTreeSet<String> {
    let sources = [Source::Default, Source::Profile, Source::Stored, Source::Own];
    let families: [(&str, Vec<&str>); _] = [
        ("ability", Ability::ALL.map(Ability::name).into()),
        ("alarm", Alarm::ALL.iter().map(|it| it.name()).chain(Fault::NAMES).collect()),
        ("inability", Ability::ALL.map(Ability::name).into()),
        ("phase", Phase::ALL.map(Phase::name).into()),
        ("rule", Rule::NAMES.into()),
        ("source", sources.map(Source::name).into()),
    ];
    let codes = families
        .iter()
        .flat_map(|(family, names)| names.iter().map(move |name| format!("{family}.{name}")));
    codes.collect()
}

#[test]
fn every_language_has_the_keys_and_the_placeholders_of_english() {
    let english = english();
    for file in files_in(&root().join("locales")) {
        let other = catalogue(&file);
        let odd = english.keys().chain(other.keys());
        let odd = Vec::from_iter(
            odd.filter(|key| english.contains_key(*key) != other.contains_key(*key)),
        );
        assert!(odd.is_empty(), "{file:?} and en.json do not both have {odd:?}");
        for (key, entry) in &other {
            let wanted = placeholders(usual(&english[key]));
            assert_eq!(placeholders(usual(entry)), wanted, "{key} in {file:?}");
            // "A pack" need not show its count.
            for form in entry.as_object().into_iter().flat_map(|forms| forms.values()) {
                assert!(placeholders(form).is_subset(&wanted), "{key} in {file:?}");
            }
        }
    }
}

#[test]
fn every_key_is_used() {
    let (sources, named) = (sources().concat(), named());
    let quoted = BTreeSet::from_iter(sources.split('"'));
    // A parameter is worded by the start of its name.
    let starts_a_parameter =
        |stem: &str| Parameter::ALL.iter().any(|it| it.name().starts_with(stem));
    let is_used = |key: &String| {
        named.contains(key)
            || quoted.contains(key.as_str())
            || key.strip_prefix("parameter.").is_some_and(starts_a_parameter)
    };
    let unused = Vec::from_iter(english().into_keys().filter(|key| !is_used(key)));
    assert!(unused.is_empty(), "{unused:?}");
}

#[test]
fn every_code_has_a_key() {
    let (english, sources) = (english(), sources().concat());
    let calls = ["message!(", " t(", "(t(", "[t(", "{t("]
        .into_iter()
        .flat_map(|call| sources.split(call).skip(1));
    let called = calls.filter_map(|rest| rest.trim_start().strip_prefix('"')?.split('"').next());
    let marked = sources.split(" data-t").skip(1).filter(|rest| rest.starts_with(['=', '-']));
    let codes = called.chain(marked.filter_map(|rest| rest.split('"').nth(1))).map(String::from);
    let missing =
        BTreeSet::from_iter(codes.chain(named()).filter(|code| !english.contains_key(code)));
    assert!(missing.is_empty(), "{missing:?}");
}

/// The names that a `message!` gives, from the text that follows its code.
fn given(arguments: &str) -> BTreeSet<&str> {
    let (mut names, mut depth, mut is_quoted) = (BTreeSet::new(), 0, false);
    for (at, character) in arguments.char_indices() {
        match character {
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            '(' | '[' | '{' => depth += 1,
            ')' if depth == 0 => break,
            ')' | ']' | '}' => depth -= 1,
            ',' if depth == 0 => {
                let mut words = arguments[at + 1..]
                    .trim_start()
                    .split(|it: char| !it.is_alphanumeric() && it != '_');
                names.extend(words.next().filter(|name| !name.is_empty()));
            }
            _ => {}
        }
    }
    names
}

#[test]
fn every_message_gives_the_values_that_its_sentence_has() {
    let (english, sources) = (english(), sources().concat());
    for (at, call) in sources.match_indices("message!(") {
        let quoted = sources[at + call.len()..].trim_start().strip_prefix('"');
        let Some((code, arguments)) = quoted.and_then(|it| it.split_once('"')) else { continue };
        if let Some(entry) = english.get(code) {
            assert_eq!(given(arguments), placeholders(usual(entry)), "{code}");
        }
    }
}
