import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st
from service.world import Authority

from testcenter import InputError
from testcenter.formats.proofs.rfc3161 import read_certificates, read_stamp, stamp_request

SEAL = "ab" * 32


@pytest.fixture(scope="module")
def stamped(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("the timestamp authority needs openssl")
    authority = Authority(tmp_path_factory.mktemp("authority"))
    return authority.answer("/", stamp_request(SEAL)[0]).body, read_certificates(authority.certificate)


def test_reply_with_unsorted_certificates_is_read_checked_and_kept_as_it_came(stamped):
    reply, roots = stamped
    stamp = read_stamp(reply, SEAL, roots=roots)
    assert (stamp.authority, stamp.reply) == ("CN=Clock", reply)


@given(st.data())
def test_damaged_reply_is_refused_or_says_the_same(stamped, data):
    reply, roots = stamped
    at = data.draw(st.integers(0, len(reply) - 1))
    damaged = (
        reply[:at] + data.draw(st.binary(max_size=3)) + reply[at + data.draw(st.sampled_from([1, 9999])) :]
    )
    try:
        time = read_stamp(damaged, SEAL, roots=roots).time
    except InputError:
        return
    assert time == read_stamp(reply, SEAL).time
