"""A stand-in for systemctl, for use inside private namespaces only.

It starts a unit's command with the user, environment, credentials and file modes that
systemd.exec(5) gives for its settings. It does not filter system calls, and restarts nothing.
"""

import contextlib
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
import zlib
from collections import defaultdict
from pathlib import Path

UNITS, RUN = Path("/etc/systemd/system"), Path("/run/systemd")


def settings(unit):
    found = defaultdict(list)
    for path in (UNITS / f"{unit}.service", *UNITS.glob(f"{unit}.service.d/*.conf")):
        for line in path.read_text().splitlines():
            key, _, value = line.partition("=")
            found[key].append(value)
    return found


def main_pid(unit):
    with contextlib.suppress(OSError):
        pid = int((RUN / f"{unit}.pid").read_text())
        return pid if Path(f"/proc/{pid}/cmdline").read_bytes() else 0
    return 0


def stop(unit):
    if pid := main_pid(unit):
        os.kill(pid, signal.SIGTERM)
    while main_pid(unit):
        time.sleep(0.02)


def user_of(unit):
    with contextlib.suppress(KeyError):
        return pwd.getpwnam(unit).pw_uid
    return 61184 + zlib.crc32(unit.encode()) % 4000


def start(unit):
    """True once it is ready."""
    given, user = settings(unit), user_of(unit)
    assert given["DynamicUser"] == ["yes"] and given["Type"] == ["notify"]
    credentials, notify = f"/run/credentials/{unit}.service", f"edge-test-{os.getpid()}-{unit}"
    environment = {"CREDENTIALS_DIRECTORY": credentials, "NOTIFY_SOCKET": f"@{notify}"}
    script = [f"mount -t tmpfs -o mode=755 none /run; install -d -o {user} -m 500 {credentials}"]
    for name, _, source in (value.partition(":") for value in given["LoadCredential"]):
        if source or os.path.exists(source := f"/etc/credstore/{name}"):
            script.append(f"install -o {user} -m 400 {source} {credentials}/{name}")
    for name in given["StateDirectory"]:
        private = f"/var/lib/private/{name}"
        os.makedirs(private, exist_ok=True)
        os.chmod("/var/lib/private", 0o700)
        with contextlib.suppress(FileExistsError):
            os.symlink(f"private/{name}", f"/var/lib/{name}")
        environment["STATE_DIRECTORY"] = f"/var/lib/{name}"
        script.append(
            f"chown -R {user} {private}; mkdir /run/state; mount --bind {private} /run/state; "
            f"mount -t tmpfs -o mode=755 none /var/lib/private; mkdir {private}; "
            f"mount --bind /run/state {private}"
        )
    script += [f"mount --bind {path} {path}" for path in given["ReadWritePaths"]]
    script += [
        f"mount -o remount,bind,ro {path}" for path in ("/", "/etc", "/opt", "/srv", "/var/lib")
    ]
    script += [f"mount -t tmpfs -o mode=000 none {path}" for path in ("/root", "/home")]
    script.append(
        f"umask {given['UMask'][0]}; cd /; exec {shutil.which('setpriv')} --reuid {user} "
        f"--regid {user} --clear-groups --no-new-privs {given['ExecStart'][0]}"
    )
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        open(RUN / "journal", "a") as log,
    ):
        manager.bind(f"\0{notify}")
        manager.settimeout(0.05)
        command = ["unshare", "-m", "sh", "-ec", "\n".join(script)]
        environment["PATH"] = "/usr/sbin:/usr/bin:/sbin:/bin"
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        (RUN / f"{unit}.pid").write_text(str(process.pid))
        while process.poll() is None:
            with contextlib.suppress(TimeoutError):
                return manager.recv(100) == b"READY=1"
    return False


def main(verb, *arguments):
    units = [a.removesuffix(".service") for a in arguments if a.startswith("edge-")]
    for unit in units:
        if verb in ("disable", "restart", "stop"):
            stop(unit)
        if verb in ("enable", "restart", "start") and not start(unit):
            return 1
        if verb in ("is-active", "reload") and not main_pid(unit):
            return 3
        if verb == "reload":
            os.kill(main_pid(unit), signal.SIGHUP)
        if verb == "show":
            print(main_pid(unit))
        if verb == "edit":
            (folder := UNITS / f"{unit}.service.d").mkdir(exist_ok=True)
            shutil.copy(RUN / "typed", folder / "override.conf")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
