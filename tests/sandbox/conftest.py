import pytest

from testcenter.sandbox import isolation


@pytest.fixture(params=["bubblewrap", "unshare", "landlock"])
def method(request, monkeypatch):
    if reason := isolation.why_not(request.param):
        pytest.skip(f"{request.param} does not work here: {reason}")
    monkeypatch.setenv(isolation.SETTING, request.param)
    return request.param
