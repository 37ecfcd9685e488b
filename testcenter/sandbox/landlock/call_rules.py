"""The seccomp filter: which system calls are allowed, refused, or put to the supervisor."""

import ctypes
import errno
import os
import signal
import socket
import struct
import termios
from collections.abc import Iterator
from typing import Any

from testcenter.sandbox.landlock.file_rules import MOVES_SINCE, TRUNCATES_SINCE

_ALLOW, _ERRNO, _ASK = 0x7FFF0000, 0x00050000, 0x7FC00000
_NOT_EQUAL, _EQUAL, _MASKED = 1, 4, 7
_CLONE_NEWUSER = 0x10000000
_SOCKET_KIND = 15  # the bits of a socket's type that are not flags

_ALLOWED = """
    accept accept4 access alarm arch_prctl brk capget chdir clock_getres clock_gettime clock_nanosleep close
    close_range copy_file_range creat dup dup2 dup3 epoll_create epoll_create1 epoll_ctl epoll_pwait
    epoll_pwait2 epoll_wait eventfd eventfd2 execve execveat exit exit_group faccessat faccessat2 fadvise64
    fallocate fchdir fdatasync flock fork fstat fstatfs fsync ftruncate futex get_mempolicy getcpu getcwd
    getdents getdents64 getegid geteuid getgid getgroups getitimer getpeername getpgid getpgrp getpid getppid
    getpriority getrandom getresgid getresuid getrlimit getrusage getsid getsockname getsockopt gettid
    gettimeofday getuid lseek lstat madvise mbind membarrier memfd_create mkdir mkdirat mknod mknodat mlock
    mmap mprotect mremap msync munlock munmap nanosleep newfstatat pause pipe pipe2 poll ppoll prctl pread64
    preadv preadv2 pselect6 pwrite64 pwritev pwritev2 read readahead readlink readlinkat readv recvfrom
    recvmmsg recvmsg restart_syscall rmdir rseq rt_sigpending rt_sigprocmask rt_sigreturn rt_sigsuspend
    rt_sigtimedwait sched_get_priority_max sched_get_priority_min sched_getaffinity sched_getparam
    sched_getscheduler sched_yield select sendfile sendmmsg sendmsg sendto set_mempolicy set_robust_list
    set_tid_address setgid setitimer setregid setresgid setresuid setreuid setrlimit setsockopt setuid
    shutdown sigaltstack signalfd4 splice stat statfs statx symlink symlinkat sysinfo tee time timer_create
    timer_delete timer_getoverrun timer_gettime timer_settime timerfd_create timerfd_gettime timerfd_settime
    times umask uname vfork wait4 waitid write writev
"""
# These succeed and do nothing. So every process stays in the launcher's group, and ends with it.
_IGNORED = "setsid setpgid chown fchown fchownat lchown"
_ATTRIBUTES = [f"{way}{verb}xattr" for way in ("", "l", "f") for verb in ("get", "set", "list", "remove")]
SIGNALS = "kill tkill tgkill rt_sigqueueinfo rt_tgsigqueueinfo"
TUNING = "prlimit64 sched_setaffinity sched_setparam sched_setscheduler"
# Descriptors, locks, pipes and seals; but not F_SETOWN, which aims a signal at any process.
_FCNTL_COMMANDS = (*range(8), 36, 37, 38, *range(1030, 1035))
_IOCTLS = ("TCGETS", "TIOCGWINSZ", "FIONBIO", "FIONREAD", "FIOCLEX", "FIONCLEX")

Condition = tuple[int, int, int, int]  # an argument's position, a comparison, and its two values
Rule = tuple[int, str, list[Condition]]  # an action, the names of calls, and when it applies


def restrict_calls(seccomp: Any, version: int, *, network: bool) -> int:
    """Returns the descriptor on which the calls that need an answer arrive."""
    seccomp.seccomp_init.restype = ctypes.c_void_p
    context = ctypes.c_void_p(seccomp.seccomp_init(_ERRNO | errno.ENOSYS))
    for action, names, conditions in (*_process_rules(), *_file_rules(version), *_socket_rules(network)):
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


def _process_rules() -> Iterator[Rule]:
    yield _ALLOW, _ALLOWED, []
    yield _ERRNO, _IGNORED, []
    yield _ASK, SIGNALS, []
    yield _ALLOW, "rt_sigaction", [(0, _NOT_EQUAL, signal.SIGCHLD, 0)]
    yield _ALLOW, "rt_sigaction", [(0, _EQUAL, signal.SIGCHLD, 0), (1, _EQUAL, 0, 0)]
    yield _ASK, "rt_sigaction", [(0, _EQUAL, signal.SIGCHLD, 0), (1, _NOT_EQUAL, 0, 0)]
    yield _ALLOW, TUNING, [(0, _EQUAL, 0, 0)]
    yield _ASK, TUNING, [(0, _NOT_EQUAL, 0, 0)]
    yield _ALLOW, "setpriority", [(0, _EQUAL, os.PRIO_PROCESS, 0), (1, _EQUAL, 0, 0)]
    yield _ALLOW, "clone", [(0, _MASKED, _CLONE_NEWUSER, 0)]


def _file_rules(version: int) -> Iterator[Rule]:
    yield _ERRNO | errno.ENOTSUP, " ".join(_ATTRIBUTES), []
    yield _ASK, "chmod fchmod fchmodat utimensat link linkat unlink unlinkat", []
    yield _ALLOW if version >= MOVES_SINCE else _ASK, "rename renameat renameat2", []
    yield _ALLOW if version >= TRUNCATES_SINCE else _ASK, "truncate", []
    # Before version 3, opening a file for reading with O_TRUNC would empty it.
    for name, flags in (("open", 1), ("openat", 2)):
        for mask, value in ((os.O_TRUNC, 0), (3, os.O_WRONLY), (3, os.O_RDWR)):
            yield _ASK, name, [(flags, _MASKED, mask, value)]
    for command in _FCNTL_COMMANDS:
        yield _ALLOW, "fcntl", [(1, _EQUAL, command, 0)]
    for request in _IOCTLS:
        yield _ALLOW, "ioctl", [(1, _EQUAL, getattr(termios, request), 0)]


def _socket_rules(network: bool) -> Iterator[Rule]:
    is_local = (0, _EQUAL, socket.AF_UNIX, 0)
    # One of a pair of datagram sockets could still send to any named socket.
    for kind in (socket.SOCK_STREAM, socket.SOCK_SEQPACKET):
        yield _ALLOW, "socketpair", [is_local, (1, _MASKED, _SOCKET_KIND, kind)]
    if network:
        yield _ALLOW, "connect bind", []
        for family in (socket.AF_INET, socket.AF_INET6):
            yield _ALLOW, "socket", [(0, _EQUAL, family, 0)]
    else:
        yield _ALLOW, "socket", [is_local, (1, _MASKED, _SOCKET_KIND, socket.SOCK_STREAM)]
        yield _ERRNO | errno.EACCES, "socket", [(0, _NOT_EQUAL, socket.AF_UNIX, 0)]
        yield _ASK, "connect bind", []
        yield _ALLOW, "listen", []
