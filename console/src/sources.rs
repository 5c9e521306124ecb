//! Reads the files and folders that an apply is given.

use std::path::{Component, Path, PathBuf};

use dself_client::source::Apply;

use crate::error::Error;
use crate::script;

const TEST_SUFFIX: &str = "_test.self";

/// The scripts that these paths stand for, each of at most `most` bytes. One that is named twice counts once.
pub fn read(paths: &[PathBuf], most: usize) -> Result<Apply, Error> {
    read_from(Path::new(""), paths, most)
}

/// The same for paths that begin in this folder, which is left out of their names.
pub fn read_from(base: &Path, paths: &[PathBuf], most: usize) -> Result<Apply, Error> {
    let mut apply = Apply::default();
    for path in paths {
        let files = if base.join(path).is_dir() {
            apply.folders.push(folder_name(path));
            scripts_in(&base.join(path))?
        } else {
            vec![base.join(path)]
        };
        for file in files {
            let name = if file == Path::new("-") {
                "stdin".into()
            } else {
                name(file.strip_prefix(base).unwrap_or(&file))
            };
            if !apply.files.iter().any(|(known, _)| *known == name) {
                apply.files.push((name, script::read_up_to(&file, most)?.text));
            }
        }
    }
    Ok(apply)
}

/// A folder's own scripts, without its tests and the hidden files that editors and file managers leave.
fn scripts_in(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let failed = |cause| Error::io(format!("cannot read {}", folder.display()), &cause);
    let mut scripts = Vec::new();
    for entry in folder.read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_script = name.ends_with(".self") && !name.ends_with(TEST_SUFFIX) && !name.starts_with('.');
        if is_script && !entry.path().is_dir() {
            scripts.push(entry.path());
        }
    }
    // To apply nothing would remove every method that the folder has ever defined.
    if scripts.is_empty() {
        return Err(Error::usage(format!("{} has no .self file to apply", folder.display())));
    }
    scripts.sort();
    Ok(scripts)
}

/// How a node knows a path: the same on every system, and however `./` and `/` are strewn in it.
fn name(path: &Path) -> String {
    let parts = path.components().filter(|part| *part != Component::CurDir).map(|part| match part {
        Component::RootDir => "".into(),
        part => part.as_os_str().to_string_lossy(),
    });
    parts.collect::<Vec<_>>().join("/")
}

/// What the names of a folder's files begin with, which for the current one is nothing.
fn folder_name(folder: &Path) -> String {
    name(&folder.join("*")).trim_end_matches('*').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_one_name_however_it_is_spelt() {
        for (path, file, folder) in [
            ("./src//a/", "src/a", "src/a/"),
            ("/srv/./a", "/srv/a", "/srv/a/"),
            ("../a", "../a", "../a/"),
            (".", "", ""),
        ] {
            assert_eq!((name(path.as_ref()).as_str(), folder_name(path.as_ref()).as_str()), (file, folder));
        }
    }
}
