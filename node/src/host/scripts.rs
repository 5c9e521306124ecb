//! `_RunScript`: the only way that Self code reads a file.

use std::fs::File;
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use crate::base::Trust;
use crate::settings::Settings;

pub(super) fn read_script(
    settings: &Settings,
    path: String,
    trust: Trust,
) -> impl Future<Output = Result<String, String>> + use<> {
    let (folder, most) = (settings.scripts.clone(), settings.limits.source_bytes);
    let anywhere = settings.working_folder.as_ref().map(|folder| folder.join(&path));
    let reading = tokio::task::spawn_blocking(move || {
        let file = anywhere.map_or_else(|| locate(Path::new(&path), trust, folder.as_deref()), Ok);
        let text = file.and_then(|file| read(&file, most));
        text.map_err(|cause| format!("cannot run the script {path:?}: {cause}"))
    });
    async { reading.await.unwrap_or_else(|panic| Err(panic.to_string())) }
}

/// A guest learns nothing of what is outside the folder, not even whether it exists.
fn locate(path: &Path, trust: Trust, folder: Option<&Path>) -> Result<PathBuf, String> {
    let Some(folder) = folder.filter(|_| trust == Trust::Guest || !path.exists()) else {
        return match trust {
            Trust::Owner => Ok(path.to_owned()),
            Trust::Guest => Err("this node was not given a --scripts folder".into()),
        };
    };
    let outside = || "it is not under the --scripts folder".to_owned();
    let joined = folder.join(path);
    if !joined.starts_with(folder) || path.components().any(|part| part == Component::ParentDir) {
        return Err(outside());
    }
    let real = joined.canonicalize().map_err(|error| error.to_string())?;
    if real.starts_with(folder) { Ok(real) } else { Err(outside()) }
}

fn read(path: &Path, most: usize) -> Result<String, String> {
    // Opening a pipe or a device could wait for ever.
    if !path.metadata().map_err(|error| error.to_string())?.is_file() {
        return Err("it is not a file".into());
    }
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take((most as u64).saturating_add(1)).read_to_end(&mut bytes));
    if read.map_err(|error| error.to_string())? > most {
        return Err(format!("it is over the limit of {most} bytes on source size"));
    }
    dself_vm::syntax::decode(&bytes).map_err(|error| error.to_string())
}
