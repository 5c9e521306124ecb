//! The shell sessions in the documentation are true.

use std::process::Command;
use std::{env, fs};

use dself_tests::{Folder, Node, dself, finish, repository};

/// Runs a page's lines that begin with `$ `, in a new folder and against a node named `shop`, and compares what they
/// print with the lines below them, where `…` stands for the rest of a line. A block that begins with a
/// file's name, as a comment, is saved under it. A node that the page starts with `&` gets a free port, which then
/// stands for the page's own in `dself.toml` and in later lines.
fn replay(path: &str) {
    let page = fs::read_to_string(repository().join(path)).unwrap();
    let (node, folder) = (Node::start("shop", &[]), Folder::default());
    std::os::unix::fs::symlink(dself(&[]).get_program(), folder.path("dself")).unwrap();
    let (mut count, mut here, mut started) = (0, String::new(), Vec::<(String, Node)>::new());
    for (language, block) in page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        let name = block.lines().next().unwrap_or_default().trim_matches(['"', '#', ' ']);
        if matches!(language, "self" | "toml") && name.ends_with(&format!(".{language}")) {
            folder.file(&format!("{here}{name}"), block);
        }
        for exchange in format!("\n{block}").split("\n$ ").skip(1) {
            let (line, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["cd", name] => here = format!("{here}{name}/"),
                ["dself", "node", "--name", name, "--listen", address, "&"] => {
                    let (node, project) = (Node::start(name, &[]), format!("{here}dself.toml"));
                    let text = fs::read_to_string(folder.path(&project)).unwrap();
                    folder.file(&project, text.replace(address, node.address()));
                    started.push((address.into(), node));
                }
                _ => {
                    let line = started
                        .iter()
                        .fold(line.to_owned(), |line, (address, node)| line.replace(address, node.address()));
                    let mut shell = Command::new("sh");
                    shell
                        .args(["-c", &format!("exec 2>&1; {line}")])
                        .current_dir(folder.path(&here))
                        .env_clear();
                    shell.env("PATH", format!("{}:{}", folder.path(""), env::var("PATH").unwrap()));
                    shell.env("DSELF_NODE", node.url()).env("USER", "you");
                    let output = finish(shell, "").stdout;
                    let (wanted, found) = (expected.trim_end().lines(), output.trim_end().lines());
                    let fits =
                        wanted.clone().count() == found.clone().count() && wanted.zip(found).all(line_fits);
                    assert!(fits, "{path}: $ {line}\nexpected:\n{expected}\nfound:\n{output}");
                    count += 1;
                }
            }
        }
    }
    assert!(count > 0, "{path} has no shell session");
}

/// Times differ from run to run.
fn line_fits((wanted, found): (&str, &str)) -> bool {
    let shape = |line: &str| -> String {
        let is_changing =
            |word: &&str| word.contains([':', '-']) && word.starts_with(|it: char| it.is_ascii_digit());
        line.split_whitespace().filter(|word| !is_changing(word)).collect::<Vec<_>>().join(" ")
    };
    match wanted.split_once('…') {
        Some((start, _)) => shape(found).starts_with(&shape(start)),
        None => shape(found) == shape(wanted),
    }
}

#[test]
fn the_readme_ships_as_it_shows() {
    replay("README.md");
}

#[test]
fn the_tutorial_ships_as_it_shows() {
    replay("docs/tutorial.md");
}

#[test]
fn the_shipping_page_ships_as_it_shows() {
    replay("docs/shipping.md");
}

#[test]
fn the_page_on_renames_ships_as_it_shows() {
    replay("docs/renames.md");
}

#[test]
fn the_page_on_releases_ships_as_it_shows() {
    replay("docs/releases.md");
}
