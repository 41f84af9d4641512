"""Who may send commands: the same user on this machine, and holders of a CURVE key elsewhere."""

import contextlib
import os
import socket
import stat
import struct
import tempfile
from pathlib import Path

import zmq.auth
from zmq.utils import z85

from wecrt.base.errors import NEEDS_LINUX, InputError
from wecrt.safety.faults import DAMPING_PROCESS

DAEMON, OPERATOR = "daemon", "operator"
# How long a sender waits for an answer, and for one that may need a design. After that, no force may start.
PATIENCE_S, DESIGN_PATIENCE_S = 5.0, 120.0


def _socket_folders() -> list[Path]:
    if not hasattr(os, "getuid"):
        raise InputError(f"{NEEDS_LINUX}. To command such a PC from here, give --control tcp://HOST:PORT")
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    shared = Path(tempfile.gettempdir(), f"wecrt-{os.getuid()}")
    return [Path(runtime, "wecrt"), shared] if os.access(runtime, os.W_OK) else [shared]


def _is_private(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        status = folder.lstat()
        return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077
    return False


def answers(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
        probe.settimeout(1)
        probe.connect(str(path))
        return True
    return False


def own_socket() -> Path:
    """A place for this process's socket. Those that killed daemons left are cleared away."""
    folder = _socket_folders()[0]
    with contextlib.suppress(OSError):
        folder.mkdir(0o700)
    if not _is_private(folder):
        raise InputError(f"{folder} is not a folder that only you can enter; remove it, or give --control")
    for path in folder.glob("[0-9]*.ctl"):
        with contextlib.suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(path.stem), 0)
            except ProcessLookupError:
                if not answers(path):
                    path.unlink()
    return folder / f"{os.getpid()}.ctl"


def running_daemons() -> list[str]:
    folders = filter(_is_private, _socket_folders())
    return [f"ipc://{path}" for folder in folders for path in sorted(folder.glob("*.ctl")) if answers(path)]


def damping_watchdogs() -> list[int]:
    """This user's processes that damp a rig whose loop has gone."""
    found = []
    for path in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(OSError):
            if path.read_bytes().strip() == DAMPING_PROCESS.encode() and path.stat().st_uid == os.getuid():
                found += [int(path.parent.name)] * bool(path.with_name("cmdline").read_bytes())  # no zombie
    return found


def make_keys(folder: Path) -> None:
    if any((folder / f"{name}.key{end}").exists() for name in (DAEMON, OPERATOR) for end in ("", "_secret")):
        raise InputError(f"{folder} already holds keys; name another folder, or remove them first")
    mask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (DAEMON, OPERATOR):
            zmq.auth.create_certificates(folder, name)
    except OSError as error:
        raise InputError(f"cannot write keys to {folder}: {error.strerror}; name another folder") from error
    finally:
        os.umask(mask)


def read_key(path: Path) -> tuple[bytes, bytes]:
    """The public key, and from a `.key_secret` file the secret one."""
    try:
        public, secret = zmq.auth.load_certificate(path)
        keys = [public, secret or b""] if path.suffix == ".key_secret" else [public]
        if any(len(z85.decode(key)) != 32 for key in keys):
            raise ValueError
        if secret and path.stat().st_mode & 0o077:
            raise InputError(f"other users can read or write {path}; run chmod 600 on it")
    except (OSError, ValueError, KeyError, IndexError, struct.error) as error:
        raise InputError(f"{path} is missing or is not a key; `wecrt ctl keys FOLDER` makes a set") from error
    return public, secret or b""
