//! The files of `--secrets`. Each is read when it is used, so a new value counts at once.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use dself_vm::host::{ErrorKind, Failure, Signer};
use ring::hmac;

const MOST_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(crate) enum Secrets {
    #[default]
    None,
    Folder(PathBuf),
    /// For tests: every secret exists, and its value is made of its name.
    StandIns,
}

impl Secrets {
    pub fn folder(&self) -> Option<&Path> {
        if let Self::Folder(folder) = self { Some(folder) } else { None }
    }

    pub(super) fn read(&self, name: &str) -> Result<Vec<u8>, Failure> {
        let is_plain = |it: char| it.is_ascii_alphanumeric() || "-_.".contains(it);
        let value = match self {
            _ if name.is_empty() || name.starts_with('.') || !name.chars().all(is_plain) => {
                Err("a name has letters, digits, '-', '_' and '.', and does not begin with '.'".into())
            }
            Self::None => Err("this node was not given a --secrets folder".into()),
            Self::Folder(folder) => read(&folder.join(name)).map_err(|cause| match cause.kind() {
                io::ErrorKind::NotFound => "the --secrets folder has no such file".into(),
                _ => cause.to_string(),
            }),
            Self::StandIns => Ok(format!("the-secret-{name}").into_bytes()),
        };
        value.map_err(|cause| {
            let name: String = name.chars().take(80).collect();
            Failure::new(ErrorKind::PrimitiveFailed, format!("cannot use the secret {name:?}: {cause}"))
        })
    }
}

impl Signer for Secrets {
    fn sign(&self, prefix: &str, secret: &str, message: &[u8]) -> Result<Vec<u8>, Failure> {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &[prefix.as_bytes(), &self.read(secret)?].concat());
        Ok(hmac::sign(&key, message).as_ref().into())
    }
}

/// Text is taken without what editors add around it. Anything else is a key of raw bytes.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe or a device could wait for ever.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    let mut bytes = Vec::new();
    if File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)? as u64 > MOST_BYTES {
        return Err(io::Error::other(format!("its file has more than {MOST_BYTES} bytes")));
    }
    let value = dself_vm::syntax::decode(&bytes).map_or(bytes, |text| text.trim_ascii().into());
    if value.is_empty() { Err(io::Error::other("its file is empty")) } else { Ok(value) }
}
