//! Reading a stored model's file, and replacing one atomically.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use super::container::{PREFIX_BYTES, check_prefix};
use crate::error::{Error, Result, require_memory};

fn failure(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::File {
        path: path.into(),
        code: error.raw_os_error(),
        reason: error.to_string(),
    }
}

/// A pipe could block for ever, and a device must not be replaced.
fn require_regular(metadata: fs::Metadata) -> io::Result<fs::Metadata> {
    if metadata.is_file() { Ok(metadata) } else { Err(io::Error::other("not a regular file")) }
}

/// The bytes at `path`. A file of another kind or length is refused before the rest is read.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let failure = failure(path);
    let length = fs::metadata(path).and_then(require_regular).map_err(&failure)?.len();
    let (file, mut bytes) = (File::open(path).map_err(&failure)?, Vec::new());
    // A save may have replaced the path since, so the open file has the last word.
    let length = file.metadata().map_or(length, |metadata| metadata.len());
    (&file).take(PREFIX_BYTES as u64).read_to_end(&mut bytes).map_err(&failure)?;
    check_prefix(&bytes, length)?;
    // The bytes, a plain form of the arrays and the model are in memory together.
    let needed = usize::try_from(length).unwrap_or(usize::MAX).saturating_mul(3);
    require_memory("the stored model", "the model's size", needed)?;
    (&file).read_to_end(&mut bytes).map_err(&failure)?;
    Ok(bytes)
}

/// Puts `bytes` at `path`. Whatever fails, the path holds either all of them or what it held.
pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    replace(path, bytes).map_err(failure(path))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = follow_links(path)?;
    let earlier = fs::metadata(&path).ok().map(require_regular).transpose()?;
    let folder = path.parent().unwrap_or(&path);
    let (temporary, mut file) = create_temporary(folder)?;
    let written = earlier
        .map_or(Ok(()), |earlier| copy_access(&earlier, &file))
        .and_then(|()| file.write_all(bytes))
        .and_then(|()| file.sync_all());
    drop(file);
    written.and_then(|()| fs::rename(&temporary, &path)).inspect_err(|_| {
        fs::remove_file(&temporary).ok();
    })?;
    // This makes the new name survive a power cut, on the systems that can open a folder.
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
    Ok(())
}

/// Where a write to `path` would land, whether or not a file is there yet. A symbolic link thus
/// goes on pointing at the model.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(path)?;
    for _ in 0..=MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path.pop();
        path.push(target);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Lets those who could read the `earlier` file read its replacement.
fn copy_access(earlier: &fs::Metadata, file: &File) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and others may choose only among their own groups.
        let (owner, group) = (Some(earlier.uid()), Some(earlier.gid()));
        fchown(file, owner, group).or_else(|_| fchown(file, None, group)).ok();
    }
    file.set_permissions(earlier.permissions())
}

/// A new file in `folder`, since a rename is atomic only within one file system.
fn create_temporary(folder: &Path) -> io::Result<(PathBuf, File)> {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    loop {
        let (process, count) = (std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let path = folder.join(format!(".optimized-rf-{process}-{count}.tmp"));
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            created => return Ok((path, created?)),
        }
    }
}
