"""Runs a command under Landlock and seccomp, which need no namespaces and no privileges.

Usage: landlock.py RULES_FILE COMMAND...

Landlock limits the files that the command can open, and keeps it out of other processes' memory. A seccomp
filter admits only listed system calls. A few calls are safe or not by their target, which Landlock does not
check: `chmod`, `touch` and `kill`. This process stays outside the sandbox, and answers those.

It runs as a script on the bare standard library and the system's libseccomp.
"""

import contextlib
import ctypes
import errno
import fcntl
import json
import os
import signal
import socket
import stat
import struct
import sys
import termios
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_DIR, _MAKE_DEVICES, _TRUNCATE = 1, 2, 4, 8, 64 | 2048, 16384
_FILE_RIGHTS = _EXECUTE | _WRITE_FILE | _READ_FILE | _TRUNCATE
_RIGHTS = {"list": _READ_DIR, "read": _EXECUTE | _READ_FILE | _READ_DIR, "write": ~_MAKE_DEVICES}
_DEVICES = {"null": "write", "zero": "write", "full": "write", "random": "read", "urandom": "read"}
_MACHINE_FACTS = ("/proc/self", "/proc/cpuinfo", "/proc/meminfo", "/proc/stat", "/sys/devices/system/cpu")

_PR_SET_CHILD_SUBREAPER, _PR_SET_NO_NEW_PRIVS = 36, 38
_ALLOW, _ERRNO, _ASK = 0x7FFF0000, 0x00050000, 0x7FC00000
_NOT_EQUAL, _EQUAL, _MASKED = 1, 4, 7
_RECEIVE, _REPLY, _CONTINUE = 0xC0502100, 0xC0182101, 1
_REQUEST, _RESPONSE = struct.Struct("QIIiIQ6Q"), struct.Struct("QqiI")
_AT_FDCWD, _AT_SYMLINK_NOFOLLOW, _CLONE_NEWUSER = -100, 0x100, 0x10000000

_ALLOWED = """
    access alarm arch_prctl brk capget chdir clock_getres clock_gettime clock_nanosleep close close_range
    copy_file_range creat dup dup2 dup3 epoll_create epoll_create1 epoll_ctl epoll_pwait epoll_pwait2
    epoll_wait eventfd eventfd2 execve execveat exit exit_group faccessat faccessat2 fadvise64 fallocate
    fchdir fdatasync flock fork fstat fstatfs fsync ftruncate futex get_mempolicy getcpu getcwd getdents
    getdents64 getegid geteuid getgid getgroups getitimer getpeername getpgid getpgrp getpid getppid
    getpriority getrandom getresgid getresuid getrlimit getrusage getsid getsockname getsockopt gettid
    gettimeofday getuid link linkat lseek lstat madvise mbind membarrier memfd_create mkdir mkdirat mknod
    mknodat mlock mmap mprotect mremap msync munlock munmap nanosleep newfstatat pause pipe pipe2 poll ppoll
    prctl pread64 preadv preadv2 pselect6 pwrite64 pwritev pwritev2 read readahead readlink readlinkat readv
    recvfrom recvmmsg recvmsg rename renameat renameat2 restart_syscall rmdir rseq rt_sigaction rt_sigpending
    rt_sigprocmask rt_sigreturn rt_sigsuspend rt_sigtimedwait sched_get_priority_max sched_get_priority_min
    sched_getaffinity sched_getparam sched_getscheduler sched_yield select sendfile sendmmsg sendmsg sendto
    set_mempolicy set_robust_list set_tid_address setgid setitimer setregid setresgid setresuid setreuid
    setrlimit setsockopt setuid shutdown sigaltstack signalfd4 splice stat statfs statx symlink symlinkat
    sysinfo tee time timer_create timer_delete timer_getoverrun timer_gettime timer_settime timerfd_create
    timerfd_gettime timerfd_settime times umask uname unlink unlinkat vfork wait4 waitid write writev
"""
# These succeed and do nothing. So every process stays in the launcher's group, and ends with it.
_IGNORED = "setsid setpgid chown fchown fchownat lchown"
_ATTRIBUTES = [f"{way}{verb}xattr" for way in ("", "l", "f") for verb in ("get", "set", "list", "remove")]
_SIGNALS = "kill tkill tgkill rt_sigqueueinfo rt_tgsigqueueinfo"
_TUNING = "prlimit64 sched_setaffinity sched_setparam sched_setscheduler"
_METADATA = "chmod fchmod fchmodat utimensat"
# Descriptors, locks, pipes and seals; but not F_SETOWN, which aims a signal at any process.
_FCNTL_COMMANDS = (*range(8), 36, 37, 38, *range(1030, 1035))
_IOCTLS = ("TCGETS", "TIOCGWINSZ", "FIONBIO", "FIONREAD", "FIOCLEX", "FIONCLEX")

Condition = tuple[int, int, int, int]  # an argument's position, a comparison, and its two values
_libc = ctypes.CDLL(None, use_errno=True)


def abi() -> int:
    """The version of this kernel's Landlock. Raises `OSError` if it has none."""
    return _checked(_libc.syscall(_CREATE_RULESET, None, 0, 1), "Landlock")


def main() -> None:
    rules = json.loads(Path(sys.argv[1]).read_bytes())
    seccomp = ctypes.CDLL("libseccomp.so.2")
    _checked(_libc.prctl(_PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "give up new privileges")
    _checked(_libc.capset(struct.pack("Ii", 0x20080522, 0), bytes(24)), "give up capabilities")
    _libc.prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay where the center's watch finds them
    for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    outside, inside = socket.socketpair()
    if (child := os.fork()) == 0:
        _restrict_files(rules["paths"], rules["abi"])
        listener = _restrict_calls(seccomp, rules["abi"], network=rules["network"])
        socket.send_fds(inside, [b"."], [listener])
        os.close(listener)
        _become(sys.argv[2:])
    inside.close()
    for listener in socket.recv_fds(outside, 1, 1)[1]:
        asked = f"{_SIGNALS} {_TUNING} {_METADATA}".split()
        names = {seccomp.seccomp_syscall_resolve_name(name.encode()): name for name in asked}
        writable = [Path(path).resolve() for path in rules["paths"]["write"]]
        threading.Thread(target=_supervise, args=(listener, names, writable), daemon=True).start()
    while (ended := os.wait())[0] != child:
        pass
    if (code := os.waitstatus_to_exitcode(ended[1])) < 0:
        os.kill(os.getpid(), -code)
    os._exit(code)


def _become(command: Sequence[str]) -> None:
    try:
        os.execvp(command[0], list(command))
    except OSError as error:
        os.write(2, f"cannot run {command[0]}: {error.strerror}\n".encode())
    os._exit(127)


def _checked(result: int, what: str) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{what}: {os.strerror(ctypes.get_errno())}")
    return result


def _restrict_files(paths: dict[str, list[str]], version: int) -> None:
    known = 2 ** min(12 + version, 15) - 1  # version 2 added moving between folders, and 3 truncating
    ruleset = _checked(_libc.syscall(_CREATE_RULESET, struct.pack("Q", known), 8, 0), "Landlock")
    grants = [(path, kind) for kind, own in paths.items() for path in own]
    grants += [(f"/dev/{name}", kind) for name, kind in _DEVICES.items()]
    for path, kind in [*grants, *((path, "read") for path in _MACHINE_FACTS)]:
        try:
            handle = os.open(path, os.O_PATH)
        except OSError:
            continue
        rights = _RIGHTS[kind] & known & (-1 if stat.S_ISDIR(os.fstat(handle).st_mode) else _FILE_RIGHTS)
        _checked(_libc.syscall(_ADD_RULE, ruleset, 1, struct.pack("=Qi", rights, handle), 0), path)
        os.close(handle)
    _checked(_libc.syscall(_RESTRICT_SELF, ruleset, 0), "Landlock")


def _restrict_calls(seccomp: Any, version: int, *, network: bool) -> int:
    """Returns the descriptor on which the calls that need an answer arrive."""
    seccomp.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(seccomp.seccomp_init(_ERRNO | errno.ENOSYS))
    for action, names, conditions in _call_rules(version, network=network):
        packed = b"".join(struct.pack("IIQQ", *condition) for condition in conditions)
        for name in names.split():
            number = seccomp.seccomp_syscall_resolve_name(name.encode())  # negative if this CPU lacks it
            if number >= 0 and seccomp.seccomp_rule_add_array(
                context, action, number, len(conditions), packed
            ):
                raise OSError(f"libseccomp refused the rule for {name}; version 2.5 or later is needed")
    if seccomp.seccomp_load(context):
        raise OSError("the kernel refused the seccomp filter")
    return int(seccomp.seccomp_notify_fd(context))


def _call_rules(version: int, *, network: bool) -> Iterator[tuple[int, str, list[Condition]]]:
    yield _ALLOW, _ALLOWED + " truncate" * (version >= 3), []
    yield _ERRNO, _IGNORED, []
    yield _ERRNO | errno.ENOTSUP, " ".join(_ATTRIBUTES), []
    yield _ASK, f"{_SIGNALS} {_METADATA}", []
    yield _ALLOW, _TUNING, [(0, _EQUAL, 0, 0)]
    yield _ASK, _TUNING, [(0, _NOT_EQUAL, 0, 0)]
    yield _ALLOW, "setpriority", [(0, _EQUAL, os.PRIO_PROCESS, 0), (1, _EQUAL, 0, 0)]
    yield _ALLOW, "clone", [(0, _MASKED, _CLONE_NEWUSER, 0)]
    # Before version 3, opening a file for reading with O_TRUNC would empty it.
    for name, flags in (("open", 1), ("openat", 2)):
        for mask, value in ((os.O_TRUNC, 0), (3, os.O_WRONLY), (3, os.O_RDWR)):
            yield _ALLOW, name, [(flags, _MASKED, mask, value)]
    for command in _FCNTL_COMMANDS:
        yield _ALLOW, "fcntl", [(1, _EQUAL, command, 0)]
    for request in _IOCTLS:
        yield _ALLOW, "ioctl", [(1, _EQUAL, getattr(termios, request), 0)]
    # One of a pair of datagram sockets could still send to any named socket.
    for kind in (socket.SOCK_STREAM, socket.SOCK_SEQPACKET):
        yield _ALLOW, "socketpair", [(0, _EQUAL, socket.AF_UNIX, 0), (1, _MASKED, 15, kind)]
    if network:
        yield _ALLOW, "connect bind", []
        for family in (socket.AF_INET, socket.AF_INET6):
            yield _ALLOW, "socket", [(0, _EQUAL, family, 0)]
    else:
        yield _ERRNO | errno.EACCES, "socket", []


def _supervise(listener: int, names: dict[int, str], writable: Sequence[Path]) -> None:
    while True:
        request = bytearray(_REQUEST.size)
        with contextlib.suppress(OSError):  # the caller ended, or was interrupted
            fcntl.ioctl(listener, _RECEIVE, request)
            ticket, pid, _, number, _, _, *arguments = _REQUEST.unpack(request)
            error = flags = 0
            try:
                if names[number] in _METADATA.split():
                    _change_metadata(names[number], pid, arguments, writable)
                else:
                    _check_is_inside(ctypes.c_int(arguments[0]).value)
                    flags = _CONTINUE
            except (OSError, OverflowError, ValueError) as refusal:
                error = getattr(refusal, "errno", None) or errno.EFAULT
            fcntl.ioctl(listener, _REPLY, _RESPONSE.pack(ticket, 0, -error, flags))


def _check_is_inside(pid: int) -> None:
    guards = (Path(f"/proc/{guard}/task/{pid}") for guard in (os.getpid(), os.getppid()))
    if pid <= 0 or os.getpgid(pid) != os.getpgrp() or any(guard.exists() for guard in guards):
        raise OSError(errno.EPERM, "not a process of this sandbox")


def _change_metadata(call: str, pid: int, arguments: list[int], writable: Sequence[Path]) -> None:
    """Does the call for `pid`. The file is held open from the check on, so it cannot be swapped."""
    if call == "chmod":
        arguments = [_AT_FDCWD, *arguments]
    elif call == "fchmod":
        arguments = [arguments[0], 0, arguments[1]]
    folder, name_address, value = arguments[:3]
    folder = ctypes.c_int(folder).value
    path = f"/proc/{pid}/cwd" if folder == _AT_FDCWD else f"/proc/{pid}/fd/{folder}"
    follow = 0
    if name_address:
        name = os.fsdecode(_memory(pid, name_address, 4096).partition(b"\0")[0])
        path = str(Path(path, name.replace("/proc/self/", f"/proc/{pid}/")))
        follow = os.O_NOFOLLOW * bool(call == "utimensat" and arguments[3] & _AT_SYMLINK_NOFOLLOW)
    handle = os.open(path, os.O_PATH | follow)
    try:
        held = Path(f"/proc/self/fd/{handle}")
        if not any(map(held.readlink().is_relative_to, writable)):
            raise OSError(errno.EROFS, "not a file of this sandbox")
        if call == "utimensat":
            times = _memory(pid, value, 32).ljust(32, b"\0") if value else None
            _checked(_libc.utimensat(_AT_FDCWD, bytes(held), times, 0), call)
        else:
            held.chmod(value & 0o777)
    finally:
        os.close(handle)


def _memory(pid: int, address: int, size: int) -> bytes:
    with Path(f"/proc/{pid}/mem").open("rb", buffering=0) as memory:
        return os.pread(memory.fileno(), size, address)


if __name__ == "__main__":
    try:
        main()
    except OSError as failure:
        sys.exit(f"sandbox: {failure.strerror or failure}")
