//! Reads the files and folders that an apply is given.

use std::collections::HashSet;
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
    let (mut apply, mut seen) = (Apply::default(), HashSet::new());
    for path in paths {
        let files = if base.join(path).is_dir() {
            apply.folders.push(folder_name(path));
            let real = base.join(path).canonicalize().ok();
            apply.real_paths.extend(real.map(|real| (folder_name(path), folder_name(&real))));
            scripts_in(&base.join(path), &mut apply.left_out)?
        } else {
            vec![base.join(path)]
        };
        for file in files {
            let is_input = file == Path::new("-");
            let real = file.canonicalize().ok().filter(|_| !is_input).map(|real| name(&real));
            let name = if is_input { "stdin".into() } else { name(file.strip_prefix(base).unwrap_or(&file)) };
            if seen.insert(real.clone().unwrap_or(name.clone())) {
                apply.real_paths.extend(real.map(|real| (name.clone(), real)));
                apply.files.push((name, script::read_up_to(&file, most)?.text));
            }
        }
    }
    Ok(apply)
}

/// A folder's own scripts, without its tests and the hidden files that editors and file managers leave.
fn scripts_in(folder: &Path, left_out: &mut Vec<String>) -> Result<Vec<PathBuf>, Error> {
    let failed = |cause| Error::io(format!("cannot read {}", folder.display()), &cause);
    let is_script =
        |name: &str| name.ends_with(".self") && !name.ends_with(TEST_SUFFIX) && !name.starts_with('.');
    let mut files = folder
        .read_dir()
        .map_err(failed)?
        .map(|entry| entry.map(|it| it.path()))
        .collect::<Result<Vec<_>, _>>()
        .map_err(failed)?;
    let has_folders = files.iter().any(|file| file.is_dir());
    files.retain(|file| !file.is_dir());
    let file_name = |file: &Path| file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    files.sort_by_cached_key(|file| (in_order_of_numbers(&file_name(file)), file.clone()));
    let (scripts, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| is_script(&file_name(file)));
    let others = others.iter().filter(|file| is_script(&file_name(file).to_lowercase()));
    let misspelt: Vec<_> = others.map(|file| name(file)).collect();
    // To apply nothing would remove every method that the folder has ever defined.
    if scripts.is_empty() {
        let hint: String =
            misspelt.iter().map(|file| format!("; {file} must end in .self, in small letters")).collect();
        let below = if has_folders { "; the folders in it count only if you name them" } else { "" };
        return Err(Error::usage(format!("{} has no .self file to apply{hint}{below}", folder.display())));
    }
    left_out.extend(misspelt);
    Ok(scripts)
}

/// Finds the files with this ending in a folder and in those beneath it.
/// It passes over what is hidden, caches such as Cargo's `target`, and links to folders, which may form cycles.
pub fn search(folder: &Path, suffix: &str, found: &mut Vec<PathBuf>) -> Result<(), Error> {
    let entries = folder.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries =
        entries.map_err(|cause| Error::io(format!("cannot read {}", folder.display()), &cause))?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        if name.starts_with('.') || path.join("CACHEDIR.TAG").exists() {
            continue;
        }
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            search(&path, suffix, found)?;
        } else if name.ends_with(suffix) && path.is_file() {
            found.push(path);
        }
    }
    Ok(())
}

/// A name with zeros before each of its numbers, so that 9 sorts before 10.
fn in_order_of_numbers(name: &str) -> String {
    let runs = name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit());
    let padded = runs.map(|run| match String::from_utf8_lossy(run) {
        number if run[0].is_ascii_digit() => format!("{number:0>32}"),
        text => text.into_owned(),
    });
    padded.collect()
}

/// How a node is told of a path: the same on every system, and however `./` and `/` are strewn in it.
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
