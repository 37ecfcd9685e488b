"""Running a model's functions: once, or in a fresh fork for each round that the center sends."""

import ctypes
import gc
import importlib
import mmap
import os
import random
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from testcenter.core.errors import CenterError
from testcenter.core.next_event import NEXT_EVENT
from testcenter.sdk import answers, fits
from testcenter.sdk.base_job import HOW_TO_RUN, BaseJob
from testcenter.sdk.job import Job
from testcenter.sdk.walk import Walk, WhenFunction, WhereFunction, walk
from testcenter.sdk.warning import WarningJob, write_warnings

# Each is given a `Job`, or in a warning model a `WarningJob`.
ForecastFunction = Callable[[Any], Any]
FitFunction = Callable[[Any], Mapping[str, Any] | None]
_PR_SET_CHILD_SUBREAPER = 36
# A worker imports these for its forks, which would otherwise each import them on first use.
_NEEDED_BY_MOST = ("numpy.ma", "numpy.random", "numpy.rec", "shapely")
_NEEDED_FOR_TABLES = ("pandas", "pyarrow.csv")


class _Functions(NamedTuple):
    forecast: ForecastFunction | None
    fit: FitFunction | None
    when: WhenFunction | None
    where: WhereFunction | None


def run(
    forecast: ForecastFunction | None = None,
    fit: FitFunction | None = None,
    *,
    when: WhenFunction | None = None,
    where: WhereFunction | None = None,
) -> None:
    """Call this last in the script. `fit` is needed when `model.toml` has a `[fit]` table.

    `when` and `where` answer the next-event question.

    By hand, the script takes the folder of a saved input, and checks its answer: `python forecast.py DIR`.
    """
    functions = _Functions(forecast, fit, when, where)
    _keep_forking()
    if channel := os.environ.pop("TESTCENTER_WORKER_FD", None):
        _serve(int(channel), functions)
    if "TESTCENTER_OUTPUT" in os.environ:
        _run_once(functions)
        return
    from testcenter.sdk.by_hand import run_by_hand

    saved = [folder for folder in (*sys.argv[1:2], ".") if Path(folder, "job.json").is_file()]
    named = [*filter(None, [os.environ.get("TESTCENTER_INPUT")]), *saved, *sys.argv[1:2]]
    if not named:
        raise SystemExit(HOW_TO_RUN)
    try:
        run_by_hand(Path(sys.argv[0]).parent, Path(named[0]), lambda _: _run_once(functions))
    except CenterError as error:
        raise SystemExit(f"error: {error}") from None
    except ModuleNotFoundError as error:
        if str(error.name).partition(".")[0] not in ("pandas", "pyarrow", "scipy"):
            raise
        raise SystemExit(f"error: this needs {error.name}. Install it, or testcenter-sdk[all].") from None


def _keep_forking() -> None:
    """Python 3.14 starts the processes of `multiprocessing` afresh, where earlier ones forked on Linux.

    They would lack what the round has set up, its seeds included, so a stored model would change with the
    center's Python. `set_start_method` is not used, since a model may yet call it, and it works only once.
    """
    if sys.platform == "linux" and sys.version_info >= (3, 14):
        from multiprocessing import context, get_context

        context._default_context._default_context = get_context("fork")


def _job() -> Job | WarningJob:
    asked = BaseJob()
    if asked.kind == "warning":
        return WarningJob()
    return Walk() if asked.kind == NEXT_EVENT and asked.step != "fit" else Job()


def _run_once(functions: _Functions) -> None:
    forecast, fit, when, where = functions
    job = _job()
    output = job.output
    output.mkdir(parents=True, exist_ok=True)
    # Libraries draw from the global generators, so those are made repeatable too.
    random.seed(job.seed)
    np.random.seed(job.seed)  # noqa: NPY002
    if job.step == "fit":
        if fit is None:
            raise SystemExit("model.toml has a [fit] table, so call sdk.run(forecast, fit)")
        fitted = fit(job)
        fits.save({} if fitted is None and any(output.iterdir()) else fitted, output)
        if isinstance(job, Job):  # a warning model explains its fit; any other, its forecast
            return
    elif isinstance(job, Walk):
        if when is None or where is None:
            raise SystemExit("the question is the next event, so call sdk.run(when=when, where=where)")
        walk(job, when, where)
    elif forecast is None:
        raise SystemExit(f'model.toml says kind = "{job.kind}", so call sdk.run(forecast)')
    elif isinstance(job, WarningJob):
        write_warnings(forecast(job), output)
    else:
        answers.write(forecast(job), job, output)
    if job.explanation:
        (output / "explain.json").write_text(fits.strict_json(job.explanation))


def _serve(channel: int, functions: _Functions) -> NoReturn:
    """This process never opens the input, so each fork starts from the same state."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    _import(_NEEDED_BY_MOST)
    used_pandas = mmap.mmap(-1, 1)  # one byte, shared with the forks
    report = b"ready\n"
    while True:
        try:
            os.write(channel, report)
        except OSError:  # the center has gone
            os._exit(0)
        if used_pandas[0]:  # its import takes half a second, so it waits until a round has asked for it
            _import(_NEEDED_FOR_TABLES)
        # A collection in a fork would copy every page that it looks at: 15% to 40% of a model's round.
        gc.freeze()
        child = os.fork()  # ahead of its round, which then does not wait for it
        if child == 0:
            if not os.read(channel, 16):
                os._exit(0)
            os.close(channel)
            _run_and_exit(functions, used_pandas)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        report = b"done %d %s\n" % (code, b"dirty" if _anything_is_left() else b"clean")


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        with suppress(ImportError):  # a round that needs it will say so
            importlib.import_module(module)


def _run_and_exit(functions: _Functions, used_pandas: mmap.mmap) -> NoReturn:
    code = 1
    try:
        _run_once(functions)
        code = 0
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            code = stop.code or 0
        else:
            print(stop.code, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            used_pandas[0] = "pandas" in sys.modules
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(code)


def _anything_is_left() -> bool:
    """Whether the round left a process or shared memory behind. The center then starts a new worker."""
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        tables = Path("/proc/sysvipc").glob("*") if os.getppid() == 1 else ()
        return any(table.read_text().count("\n") > 1 for table in tables)
    return True
