"""Running a model in its own image, under Podman or Docker, with the sandbox's limits and no network."""

import hashlib
import json
import math
import os
import resource
import selectors
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from testcenter.core.errors import CenterError, InputError, quote
from testcenter.core.model import Limits
from testcenter.core.packing import digest
from testcenter.sandbox import folders
from testcenter.sandbox.conversation import Talk
from testcenter.sandbox.faults import Cancelled, HostFault, MemoryLimit, ModelFailure
from testcenter.sandbox.process import (
    FOLDERS,
    Log,
    check_time,
    exit_failure,
    listen_to,
    model_variables,
    run_program,
    streams,
)
from testcenter.sandbox.runner import Outcome, failed
from testcenter.sandbox.view import SDK_ROOT, sdk_mounts
from testcenter.sandbox.watch import check_disk, check_family, data_backstop, family_of, task_limit

SETTING = "TESTCENTER_ENGINE"
_ENGINE_FAILED, _NOT_FOUND, _KILLED = 125, 127, 137  # exit codes
_WATCH_SECONDS = 0.05
_local_ids: dict[tuple[str, str], str] = {}  # by engine, and the id that a model was added with


@dataclass(frozen=True)
class Container:
    """`image` is an id, so a tag that moves changes nothing.

    Under a `rootless` engine, a container's root is the account that runs the center. If the engine cannot
    limit memory, the container is `watched` from here, as a sandbox is.
    """

    engine: str
    image: str
    model: Path
    limits: Limits
    cancel: threading.Event
    rootless: bool = False
    watched: bool = False


@dataclass(frozen=True)
class Attempt:
    """`code` is the exit code, or None if the center ended the container."""

    code: int | None
    outcome: Outcome
    out_of_memory: bool = False


@cache
def _engine(chosen: str | None) -> str:
    if chosen not in (None, "podman", "docker"):
        raise InputError(f"{SETTING} is podman or docker, not {quote(chosen)}.")
    names = [chosen] if chosen else ["podman", "docker"]
    for name in names:
        if shutil.which(name) and not _ask(name, "info").returncode:
            return name
    raise HostFault(f"a model that names an image needs {' or '.join(names)}, and none works here.")


def engine() -> str:
    return _engine(os.environ.get(SETTING) or None)


def engine_info(name: str) -> dict[str, Any]:
    """What the engine says of itself."""
    answer = _ask(name, "info", "--format", "json" if name == "podman" else "{{json .}}")
    with suppress(ValueError, TypeError):
        if not answer.returncode:
            return dict(json.loads(answer.stdout))
    raise HostFault(f"`{name} info` failed: {answer.stderr.strip()[-300:]}")


def pin(image: str) -> str:
    """The image's id, and a hash of its files and environment. Pulls `image` if it is absent.

    Docker's containerd store gives an image another id than Podman does. The hash is the same in both.
    """
    return " ".join(_find(image, [image], lambda _: True)[:2])


def image_id(image: str, pinned: str) -> str:
    """The id that `image` had when its model was added, once the engine has that very image."""
    first_id, _, content = pinned.partition(" ")
    local = _find(image, [first_id, image], lambda names: first_id in names or content in names)
    _local_ids[engine(), first_id] = local[0]
    return first_id


def _find(image: str, references: Sequence[str], fits: Callable[[Sequence[str]], bool]) -> list[str]:
    """The engine's id of the first image that `fits`, its content's hash, and its digests in registries."""
    name = engine()
    for pull in (False, True):
        if pull and (pulled := _ask(name, "pull", "--quiet", image, seconds=3600)).returncode:
            raise CenterError(f"{name} cannot get the image {quote(image)}: {pulled.stderr.strip()[-300:]}")
        for reference in references:
            with suppress(ValueError, KeyError, IndexError):
                about = json.loads(_ask(name, "image", "inspect", reference).stdout)[0]
                content = digest(
                    [about["RootFS"].get("Layers"), (about.get("Config") or {}).get("Env") or []]
                )
                names = [f"sha256:{about['Id'].removeprefix('sha256:')}", f"content:{content}"]
                names += (known.partition("@")[2] for known in about.get("RepoDigests") or ())
                if fits(names):
                    return names
    raise CenterError(f"the image {quote(image)} is no longer the one that its model was added with.")


def check_starts(container: Container, folder: Path) -> None:
    """A container that does not start is the operator's trouble, though it looks like a model's exit."""
    tried = ContainerRunner(replace(container, limits=Limits()), folder, ["/no-such-program"]).attempt({})
    if tried.code != _NOT_FOUND and "no-such-program" not in tried.outcome.log:
        raise HostFault(f"{container.engine} starts no container here: {tried.outcome.log.strip()[-500:]}")


class ContainerRunner:
    """As `Runner`, with a new container for each round."""

    def __init__(self, container: Container, folder: Path, command: Sequence[str]) -> None:
        self._container, self._folder, self._command = container, folder, command
        self._name = f"testcenter-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:24]}"

    def run(
        self, inputs: Mapping[str, folders.Content], cutoff: datetime | None = None, talk: Talk | None = None
    ) -> Outcome:
        attempt = self.attempt(inputs, talk)
        # As while Docker restarts. A model that exits so will do it again, and a talk cannot be had twice.
        if attempt.code == _ENGINE_FAILED and talk is None:
            attempt = self.attempt(inputs)
        if attempt.outcome.failure:
            check_starts(self._container, self._folder)
        return attempt.outcome

    def attempt(self, inputs: Mapping[str, folders.Content], talk: Talk | None = None) -> Attempt:
        """One container, with no asking whose fault a failure was."""
        log = Log()
        limits = self._container.limits
        code = None
        for name in FOLDERS:
            (self._folder / name).mkdir(parents=True)
        try:
            folders.fill(self._folder / "input", inputs)
            code = self._watch(log, talk)
            check_disk(self._folder, limits)
            if code == _KILLED:
                raise MemoryLimit(
                    f"it was killed, most likely at its memory limit of {limits.memory_mb:,} MB."
                )
            if code:
                raise exit_failure(code)
            files = folders.collect(self._folder / "output", limits.max_output_mb * 2**20)
            return Attempt(code, Outcome(files, log.take()))
        except (ModelFailure, InputError) as failure:
            return Attempt(code, failed(failure, log.take()), isinstance(failure, MemoryLimit))
        finally:
            folders.remove(self._folder)

    def close(self) -> None:
        """Nothing is kept between rounds."""

    def _watch(self, log: Log, talk: Talk | None) -> int:
        container = self._container
        begun = watched = time.monotonic()
        first_process = 0
        self._remove()  # one that a killed run left
        with (
            subprocess.Popen(
                self._command_line(talks=talk is not None),
                **streams(talk),
                cwd=self._folder,  # Podman leaves a file there when memory runs out
                start_new_session=True,
            ) as client,
            selectors.DefaultSelector() as selector,
        ):
            try:
                conversation = listen_to(client, selector, talk)
                while selector.get_map():
                    for key, _ in selector.select(_WATCH_SECONDS):
                        if not (data := os.read(key.fd, 2**16)):
                            selector.unregister(key.fileobj)
                        else:
                            log.add(
                                conversation.hear(data) if conversation and key.data == "answers" else data
                            )
                    if container.cancel.is_set():
                        raise Cancelled
                    if time.monotonic() - watched < _WATCH_SECONDS:
                        continue
                    watched = time.monotonic()
                    check_time(begun, container.limits, conversation)
                    check_disk(self._folder, container.limits)
                    if container.watched and (first_process := first_process or self._first_process()):
                        # Processes and threads share one limit, as under an engine's own.
                        check_family(family_of(first_process), container.limits, processes=0)
            except BaseException:
                client.kill()
                client.wait()
                self._remove()
                raise
            if (code := client.wait()) == 0 and conversation:
                conversation.check_finished()
            return code

    def _first_process(self) -> int:
        """Its number on this machine, or 0 while the container has not started."""
        words = ("container", "inspect", "--format", "{{.State.Pid}}", self._name)
        answer = _ask(self._container.engine, *words).stdout.strip()
        return int(answer) if answer.isdecimal() else 0

    def _remove(self) -> None:
        _ask(self._container.engine, "rm", "--force", self._name)

    def _command_line(self, *, talks: bool) -> list[str]:
        container, limits = self._container, self._container.limits
        line = [
            container.engine,
            "run",
            "--rm",
            "--name",
            self._name,
            "--pull",
            "never",
            "--log-driver",
            "none",
        ]
        line += ["--network", "none", "--read-only", "--hostname", "sandbox", "--workdir", "/model"]
        line += ["--stop-timeout", "0"]  # or Podman's `rm --force` would wait for ten seconds
        line += ["--cap-drop", "ALL", "--security-opt", "no-new-privileges"]
        line += _limit_options(container)
        if talks:
            line.append("--interactive")
        if container.engine == "podman":  # its root is the user who runs it; and it ends if the center dies
            line += ["--user", "0:0"]
            if not talks:  # a talk has no fixed length, and ends with the center
                line += ["--timeout", str(math.ceil(limits.timeout_seconds) + 10)]
            line += ["--read-only-tmpfs=false", "--http-proxy=false", "--image-volume", "ignore"]
        else:
            line += ["--user", "0:0" if container.rootless else f"{os.getuid()}:{os.getgid()}"]
        mounts = [
            (str(container.model), "/model", "ro,z"),
            *((m.source, m.target, "ro") for m in sdk_mounts()),
        ]
        mounts += [
            (str(self._folder / n), at, "ro,z" if n == "input" else "rw,z") for n, at in FOLDERS.items()
        ]
        for source, target, mode in mounts:
            if ":" in source:
                raise HostFault(f'{source}: a container cannot mount a path with a ":".')
            line += ["--volume", f"{source}:{target}:{mode}"]
        for name, text in {**model_variables(FOLDERS), "PYTHONPATH": SDK_ROOT}.items():
            line += ["--env", f"{name}={text}"]
        image = _local_ids.get((container.engine, container.image), container.image)
        return [*line, f"--entrypoint={self._command[0]}", image, *self._command[1:]]


def _limit_options(container: Container) -> list[str]:
    limits = container.limits
    ulimits = [
        ("fsize", resource.RLIMIT_FSIZE, limits.max_output_mb * 2**20 + 1),
        ("nofile", resource.RLIMIT_NOFILE, 4096),
        ("nproc", resource.RLIMIT_NPROC, 2**14),
    ]
    options = []
    if container.watched:
        ulimits.append(("data", resource.RLIMIT_DATA, data_backstop(limits)))
    else:
        options += ["--memory", f"{limits.memory_mb}m", "--memory-swap", f"{limits.memory_mb}m"]
    if not (container.watched and container.rootless):  # such an engine has no cgroup, and some then fail
        options += ["--pids-limit", str(task_limit(limits))]
    for name, kind, value in ulimits:
        ceiling = resource.getrlimit(kind)[1]
        options += [
            "--ulimit",
            f"{name}={value if ceiling == resource.RLIM_INFINITY else min(value, ceiling)}",
        ]
    return options


def _ask(*words: str, seconds: float = 120) -> subprocess.CompletedProcess[str]:
    try:
        return run_program(words, seconds)
    except subprocess.TimeoutExpired:
        raise HostFault(f"`{' '.join(words[:2])}` did not answer within {seconds:g} s.") from None
