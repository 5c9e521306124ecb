//! Only the VM's contract names the library.

use std::collections::BTreeSet;
use std::fs;

use dself_tests::files;

/// The runs of letters, digits and colons in a text.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_ascii_alphanumeric() && it != ':')
        .filter(|word| word.starts_with(char::is_alphabetic))
}

/// Self source without its comments and strings.
fn only_code(source: &str) -> String {
    let (mut code, mut quote, mut characters) = (String::new(), None, source.chars());
    while let Some(character) = characters.next() {
        match (quote, character) {
            (None, '"' | '\'') => quote = Some(character),
            (None, _) => code.push(character),
            (Some(_), '\\') => _ = characters.next(),
            (Some(closing), _) if closing == character => (quote, code) = (None, code + " "),
            (Some(_), _) => {}
        }
    }
    code
}

fn texts(folder: &str, extension: &str) -> String {
    files(folder, extension).iter().map(|path| fs::read_to_string(path).unwrap()).collect()
}

/// The string literals in some Rust that name something of the library, each with the code before it on its line.
///
/// A plain word may be a name only by chance, so it counts only where it is looked up. `is_free` lets others pass.
fn library_names(code: &str, library: &BTreeSet<&str>, is_free: impl Fn(&str) -> bool) -> Vec<String> {
    const LOOK_UPS: [&str; 7] =
        ["own_data(", "own_slot(", "own_method(", "intern(", "by_path", "symbols.get(", "::named("];
    let is_name = |word: &str| {
        let is_unusual = word.ends_with(':') || word.contains(char::is_uppercase);
        word.starts_with(char::is_lowercase)
            && is_unusual
            && !is_free(word)
            && word.split_inclusive(':').all(|part| library.contains(part))
    };
    let mut found = Vec::new();
    let code = code.split("#[cfg(test)]\nmod tests").next().unwrap();
    for line in code.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
        let line = line.replace("'\"'", "").replace("\\\"", "");
        let pieces: Vec<_> = line.split('"').collect();
        for pair in pieces.chunks_exact(2) {
            let (before, literal) = (pair[0], pair[1]);
            let is_looked_up = library.contains(literal) && LOOK_UPS.iter().any(|call| before.contains(call));
            let is_list = !literal.is_empty() && literal.split(' ').all(is_name);
            if is_looked_up || is_list || literal.starts_with("traits ") {
                found.push(format!("{before}{literal:?}"));
            }
        }
    }
    found
}

#[test]
fn only_the_contract_names_the_library() {
    let library = only_code(&texts("vm/world", "self"));
    // The console has Self code of its own.
    let manual = texts("docs", "md") + &texts("console/src", "self");
    let (library, manual) = (words(&library).collect(), words(&manual).collect::<BTreeSet<_>>());
    // These are the language's own: parts of selectors that the compiler knows, and answers of `_Kind`.
    let of_language = ["value:", "smallInt", "bigInt", "byteVector"];
    let mut found = Vec::new();
    for folder in ["vm", "common", "proto", "client", "node", "console", "python"] {
        // Other crates are the library's users, and may send what the manual lists.
        let is_free = |name: &str| of_language.contains(&name) || folder != "vm" && manual.contains(name);
        for path in files(&format!("{folder}/src"), "rs") {
            let path_text = path.to_string_lossy();
            if !path_text.contains("vm/src/contract/") && !path_text.ends_with("tests.rs") {
                let names = library_names(&fs::read_to_string(&path).unwrap(), &library, is_free);
                found.extend(names.into_iter().map(|name| format!("{path_text}: {name}")));
            }
        }
    }
    assert!(found.is_empty(), "these belong in vm/src/contract: {found:#?}");
}

#[test]
fn a_library_name_is_noticed() {
    let library = BTreeSet::from(["count", "runKeyed:", "at:", "Put:", "nextDue"]);
    let count = |code| library_names(code, &library, |_| false).len();
    for code in
        [r#"f("runKeyed:")"#, r#"["at:Put: nextDue"]"#, r#"own_data(it, "count")"#, r#"x == "traits list""#]
    {
        assert_eq!(count(code), 1, "{code}");
    }
    assert_eq!(count(r#"fail("count"); fail("use at:Put: here"); primitive("_At:Put:")"#), 0);
}
