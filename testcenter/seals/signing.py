"""Ed25519 keys and signatures, as hex. What is signed is always a line of text that names its own purpose."""

import hmac
from dataclasses import dataclass, field
from functools import cached_property

from cryptography.exceptions import InvalidSignature, InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)


@dataclass(frozen=True)
class Key:
    """`pem` is the private key as PKCS #8, which OpenSSL reads too."""

    pem: bytes
    _private: Ed25519PrivateKey = field(compare=False)

    @classmethod
    def new(cls) -> "Key":
        private = Ed25519PrivateKey.generate()
        return cls(private.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()), private)

    @classmethod
    def read(cls, pem: bytes) -> "Key":
        """Raises `ValueError` if this is no Ed25519 private key."""
        try:
            private = load_pem_private_key(pem, None)
        except (TypeError, UnsupportedAlgorithm):
            private = None
        if not isinstance(private, Ed25519PrivateKey):
            raise ValueError("not an Ed25519 key")
        return cls(pem, private)

    @property
    def public(self) -> str:
        return self._private.public_key().public_bytes_raw().hex()

    def sign(self, statement: str) -> str:
        return self._private.sign(statement.encode()).hex()

    @cached_property
    def _cipher(self) -> ChaCha20Poly1305:
        secret = HKDF(SHA256(), 32, None, b"testcenter recovery").derive(self._private.private_bytes_raw())
        return ChaCha20Poly1305(secret)

    def encrypt(self, content: bytes) -> bytes:
        """For this key's holder alone: a nonce, then ChaCha20-Poly1305 under a key derived from this one.

        The nonce is a keyed hash of the content, so a site that has not changed keeps its bytes.
        """
        nonce = hmac.digest(self.pem, b"testcenter nonce " + content, "sha256")[:12]
        return nonce + self._cipher.encrypt(nonce, content, None)

    def decrypt(self, encrypted: bytes) -> bytes | None:
        """None if it was not encrypted with this key."""
        try:
            return self._cipher.decrypt(encrypted[:12], encrypted[12:], None)
        except (InvalidTag, ValueError):
            return None


def is_signed(public_key: str, statement: str, signature: str | None) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key))
        key.verify(bytes.fromhex(signature or ""), statement.encode())
    except (InvalidSignature, ValueError, TypeError):
        return False
    return True


def statement(kind: str, subject: object, digest: str) -> str:
    """Such as `testcenter seal 12 9f86...`: the center vouches that this subject has this hash."""
    return f"testcenter {kind} {subject} {digest}"
