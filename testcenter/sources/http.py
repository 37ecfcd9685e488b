"""HTTP requests that end: bounded in time, size and retries, and never mistaking a fault for an answer."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TypeVar
from urllib.parse import urlsplit

import httpx

from testcenter import __version__
from testcenter.core import times
from testcenter.core.errors import CenterError, InputError, printable, quote

T = TypeVar("T")
_PASSING = {408, 425, 429, 500, 502, 503, 504}


class ServiceError(CenterError):
    """A server gave no usable answer. `retry_after` is how many seconds it asked to be left alone."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Fault(ServiceError):
    """A failure that may pass: an outage, a rate limit, or a reply that was cut off."""


class Overloaded(Fault):
    """The server gave up, or fell silent. It is down, or was asked for too much."""


class RateLimit(Fault):
    """The server asks for fewer requests. If it names no wait, the first pause is a long one."""


class TooLarge(ServiceError):
    """The answer would be larger than the server or the center allows."""


@dataclass(frozen=True)
class Reply:
    url: str
    status: int
    body: bytes

    def refusal(self) -> ServiceError:
        text = " ".join(printable(self.body[:300].decode(errors="replace")).split())
        return ServiceError(f"{host_of(self.url)} answered {self.status}{f': {text}' if text else '.'}")


@dataclass(frozen=True)
class Patience:
    attempts: int = 5
    first_pause_seconds: float = 1.0
    first_pause_at_limit_seconds: float = 15.0
    longest_pause_seconds: float = 120.0
    silence_seconds: float = 60.0
    reply_seconds: float = 900.0
    max_bytes: int = 512 * 2**20


def check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and httpx.URL(url)
    except (ValueError, httpx.InvalidURL):
        usable = False
    if not usable:
        raise InputError(f"{quote(url)} is not an http or https address.")
    return url


def host_of(url: str) -> str:
    """The host of an address. Messages show only this, since the other parts may be secrets."""
    return urlsplit(url).netloc.rpartition("@")[2]


class Client:
    """`pause` sleeps, and may raise to give up."""

    def __init__(self, patience: Patience | None = None, pause: Callable[[float], None] = time.sleep) -> None:
        self.patience, self._pause = patience or Patience(), pause
        self._http = httpx.Client(
            headers={"User-Agent": f"testcenter/{__version__}"},
            timeout=self.patience.silence_seconds,
            follow_redirects=True,
            max_redirects=5,
        )

    def close(self) -> None:
        self._http.close()

    def ask(
        self,
        url: str,
        read: Callable[[Reply], T],
        *,
        send: bytes | None = None,
        headers: Mapping[str, str] | None = None,
        probe: str | None = None,
    ) -> T:
        """A GET, or a POST of `send`. It is tried again after a `Fault`, which `read` may raise too.

        `probe` is a request that costs the server nothing. If it answers that after `url` overloaded it, then
        `url` is `TooLarge`.
        """
        patience = self.patience
        attempt = 0
        overloaded: Overloaded | None = None
        while True:
            try:
                if overloaded is None or probe is None:
                    return read(self._once(url, send, headers))
                read(self._once(probe, send, headers))
                raise TooLarge(str(overloaded))
            except Fault as fault:
                if overloaded is None and isinstance(fault, Overloaded):
                    overloaded = fault
                untold = isinstance(fault, RateLimit) and not fault.retry_after
                first = patience.first_pause_at_limit_seconds if untold else patience.first_pause_seconds
                seconds = max(fault.retry_after, min(first * 2**attempt, patience.longest_pause_seconds))
                attempt += 1
                if attempt >= patience.attempts or seconds > patience.longest_pause_seconds:
                    asked = f" It asks for a wait of {fault.retry_after:,.0f} s." if fault.retry_after else ""
                    raise ServiceError(f"{fault} Attempts: {attempt}.{asked}", fault.retry_after) from None
                self._pause(seconds)

    def _once(self, url: str, send: bytes | None, headers: Mapping[str, str] | None) -> Reply:
        body = bytearray()
        deadline = time.monotonic() + self.patience.reply_seconds
        host = host_of(url)
        try:
            with self._http.stream(
                "GET" if send is None else "POST", url, content=send, headers=headers
            ) as response:
                if response.status_code in _PASSING:
                    wait = _seconds(response.headers.get("Retry-After"))
                    kind: type[Fault] = Fault
                    if response.status_code == 429:
                        kind = RateLimit
                    elif response.status_code in (502, 503, 504) and not wait:
                        kind = Overloaded
                    raise kind(f"{host} answered {response.status_code}.", wait)
                for chunk in response.iter_bytes():
                    body += chunk
                    self._pause(0)
                    if len(body) > self.patience.max_bytes:
                        raise TooLarge(f"{host} sent more than {self.patience.max_bytes // 2**20:,} MB.")
                    if time.monotonic() > deadline:
                        raise Overloaded(f"{host} took over {self.patience.reply_seconds:g} s to answer.")
        except httpx.HTTPError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            kind = Overloaded if isinstance(error, httpx.ReadTimeout) else Fault
            raise kind(f"{host} gave no whole answer: {cause}.") from None
        return Reply(url, response.status_code, bytes(body))


def _seconds(retry_after: str | None) -> float:
    """The header holds a number of seconds, or a date."""
    text = (retry_after or "").strip()
    try:
        seconds = (
            int(text) if text.isdecimal() else (parsedate_to_datetime(text) - times.now()).total_seconds()
        )
    except (ValueError, TypeError, OverflowError):
        return 0.0
    return float(min(max(seconds, 0), 86_400))
