"""RFC 3161 timestamps. What is stamped is a seal's 64 hex digits, as text."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from testcenter.core.errors import InputError
from testcenter.core.times import utc
from testcenter.formats.errors import refusing
from testcenter.formats.files import Source
from testcenter.seals.chain import Link, Trust, unproven


@dataclass(frozen=True)
class Stamp:
    """`authority` is only what the reply calls itself, unless it was read with trusted certificates."""

    reply: bytes
    time: datetime
    authority: str


def stamp_request(seal: str) -> tuple[bytes, int | None]:
    """The request, and its nonce."""
    from rfc3161_client import HashAlgorithm, TimestampRequestBuilder

    request = TimestampRequestBuilder().data(seal.encode()).hash_algorithm(HashAlgorithm.SHA256).build()
    return request.as_bytes(), request.nonce


def read_certificates(path: Path) -> list[Any]:
    from cryptography import x509

    with refusing((ValueError,), "this holds no certificate in PEM form.", path):
        return x509.load_pem_x509_certificates(Source.open(path, max_bytes=2**24).data)


def read_stamp(reply: bytes, seal: str, *, nonce: int | None = None, roots: Sequence[Any] = ()) -> Stamp:
    """Checks that the reply is for `seal`, and with `roots` that one of them vouches for its signer."""
    from cryptography import x509
    from rfc3161_client import VerificationError, VerifierBuilder, decode_timestamp_response

    try:
        response = decode_timestamp_response(_certificates_sorted(reply))
        info, signed = response.tst_info, response.signed_data
        if info.message_imprint.message != hashlib.sha256(seal.encode()).digest():
            raise VerificationError("it is for another seal")
        if nonce is not None and info.nonce != nonce:
            raise VerificationError("it answers another request")
        if roots:
            VerifierBuilder(roots=list(roots)).build().verify_message(response, seal.encode())
        serials = {signer.serial_number for signer in signed.signer_infos}
        certificates = map(x509.load_der_x509_certificate, signed.certificates)
        names = [
            certificate.subject.rfc4514_string()
            for certificate in certificates
            if certificate.serial_number in serials
        ]
        return Stamp(reply, utc(info.gen_time), next(iter(names), "an unnamed authority"))
    except VerificationError as error:
        raise InputError(f"{str(error)[:200].rstrip('.')}.") from None
    except (ValueError, TypeError, IndexError):
        raise InputError("it is no granted RFC 3161 timestamp.") from None


def _certificates_sorted(reply: bytes) -> bytes:
    """DER wants a set sorted, and DigiCert leaves its certificates unsorted. No signature covers that."""
    start, end = 0, len(reply)
    for position in (0, 1, 1, 0):  # the response, its token, the token's content, and the signed data
        _, start, end = _elements(reply, start, end)[position]
    for tag_at, first, last in _elements(reply, start, end):
        if reply[tag_at] == 0xA0:
            certificates = sorted(reply[at:stop] for at, _, stop in _elements(reply, first, last))
            return reply[:first] + b"".join(certificates) + reply[last:]
    return reply


def _elements(data: bytes, start: int, end: int) -> list[tuple[int, int, int]]:
    """Of each DER element from `start` to `end`: where its tag is, and where its content begins and ends."""
    elements = []
    while start < end:
        length, content = data[start + 1], start + 2
        if length & 0x80:
            content += length & 0x7F
            length = int.from_bytes(data[start + 2 : content])
        elements.append((start, content, content + length))
        start = content + length
    return elements


def check_stamps(
    links: Sequence[Link], replies: Mapping[int, bytes], prospective: Collection[str], trust: Trust
) -> tuple[list[str], list[str]]:
    """The problems and the notes. `replies` are by sequence number."""
    seals = {link.sequence: link.seal for link in links}
    problems, stamps = [], {}
    for sequence, reply in replies.items():
        try:
            stamps[sequence] = read_stamp(reply, seals.get(sequence, ""), roots=trust.certificates)
        except InputError as error:
            problems.append(f"the timestamp on seal {sequence} is not good: {error.cause}")
    lacking, count = unproven(
        links, prospective, {sequence: stamp.time for sequence, stamp in stamps.items()}
    )
    if trust.require_timestamps:
        problems += (f"{link} has no timestamp from before its round." for link in lacking)
    if not stamps:
        return problems, ["There are no timestamps, so the times are the operator's word."] if count else []
    names = "; ".join(sorted({stamp.authority for stamp in stamps.values()}))
    notes = [
        f"{count - len(lacking):,} of {count:,} prospective forecasts were timestamped in time, by {names}."
    ]
    if not trust.certificates:
        notes.append("The authority's own signature was not checked: pass --certificate with its root.")
    return problems, notes
