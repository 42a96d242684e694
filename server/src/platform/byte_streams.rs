//! Serial devices, raw MIDI devices and named pipes. Neither opening, reading nor writing waits for the other end.

pub(crate) use system::{Stream, open};

pub(crate) const ARE_SUPPORTED: bool = cfg!(unix);

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata};
    use std::io::{self, ErrorKind};
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    use std::path::Path;

    use rustix::fs::{Mode, OFlags};
    use rustix::termios::{ControlModes, InputModes, OptionalActions, tcgetattr, tcsetattr};
    use tokio::net::unix::pipe::Receiver;

    pub(crate) fn open(path: &Path, is_output: bool) -> io::Result<File> {
        let access = if is_output { OFlags::WRONLY } else { OFlags::RDONLY };
        let flags = access | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        if file.metadata()?.is_file() {
            return Err(ErrorKind::InvalidInput.into());
        }
        // A terminal would wait for whole lines, echo them, and take some notes for control characters.
        if let Ok(mut settings) = tcgetattr(&file) {
            settings.make_raw();
            settings.control_modes |= ControlModes::CLOCAL | ControlModes::CREAD;
            settings.input_modes -= InputModes::IXOFF;
            tcsetattr(&file, OptionalActions::Now, &settings)?;
        }
        Ok(file)
    }

    pub(crate) struct Stream {
        receiver: Receiver,
        metadata: Metadata,
    }

    impl Stream {
        /// Within the runtime that will read it.
        pub(crate) fn new(file: File) -> io::Result<Self> {
            // Unchecked, since a device is read just as a pipe is.
            Ok(Self { metadata: file.metadata()?, receiver: Receiver::from_file_unchecked(file)? })
        }

        pub(crate) fn is_pipe(&self) -> bool {
            self.metadata.file_type().is_fifo()
        }

        pub(crate) fn is_at(&self, path: &Path) -> bool {
            path.metadata().is_ok_and(|now| (now.dev(), now.ino()) == (self.metadata.dev(), self.metadata.ino()))
        }

        /// It may be cancelled, and may fail with `WouldBlock`.
        pub(crate) async fn read(&self, bytes: &mut [u8]) -> io::Result<usize> {
            self.receiver.readable().await?;
            self.receiver.try_read(bytes)
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::fs::File;
    use std::io::{self, ErrorKind};
    use std::path::Path;

    pub(crate) fn open(_: &Path, _is_output: bool) -> io::Result<File> {
        Err(ErrorKind::Unsupported.into())
    }

    pub(crate) enum Stream {}

    impl Stream {
        pub(crate) fn new(_: File) -> io::Result<Self> {
            Err(ErrorKind::Unsupported.into())
        }

        pub(crate) fn is_pipe(&self) -> bool {
            match *self {}
        }

        pub(crate) fn is_at(&self, _: &Path) -> bool {
            match *self {}
        }

        pub(crate) async fn read(&self, _: &mut [u8]) -> io::Result<usize> {
            match *self {}
        }
    }
}
