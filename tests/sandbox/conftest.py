import pytest

from testcenter.sandbox import isolation

METHODS = ["bubblewrap", "unshare", "landlock"]


def choose(name, monkeypatch):
    """`landlock-1` keeps to the rights of Landlock's first version, and the kernel then acts as it did."""
    method, _, version = name.partition("-")
    if reason := isolation.why_not(method):
        pytest.skip(f"{method} does not work here: {reason}")
    monkeypatch.setenv(isolation.SETTING, method)
    if version:
        monkeypatch.setattr(isolation, "_landlock_abi", lambda: int(version))
    return method


@pytest.fixture(params=METHODS)
def method(request, monkeypatch):
    return choose(request.param, monkeypatch)


@pytest.fixture(params=[*METHODS, "landlock-1"])
def every_method(request, monkeypatch):
    return choose(request.param, monkeypatch)
