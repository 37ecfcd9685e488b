"""The encoding of a table in text, which people often save in their country's code page."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from testcenter.core.errors import InputError, quote
from testcenter.formats.catalogs.vocabulary import NAMES
from testcenter.formats.errors import advised, advising, refusing
from testcenter.formats.files import Source

_TURKISH_LETTER = re.compile(b"[%s]" % "ğıİĞşŞ".encode("cp1254"))
# Big5 writes a wide blank or a Greek letter as bytes that Windows-1252 reads like ¡@ or £m.
# A Cyrillic word reads as a word of accented letters alone.
_NOT_LATIN = re.compile(rb"[\xa1-\xa6][@-~]|(?<![A-Za-z\xc0-\xff])[\xc0-\xff]{4,}+(?![A-Za-z])")
_EAST_ASIAN = ["gb18030", "cp950", "cp932", "euc_jp", "cp949"]
_SAMPLE_LINES = 100
_AMPLE_BYTES = 400  # beyond ASCII, as in a column of places
_EXAMPLES = (
    "cp1252 (Western), cp1251 (Cyrillic), cp1254 (Turkish), gb18030, big5, cp932 (Shift JIS), "
    "cp949 (Korean) or utf-8"
)
_EAST_ASIAN_HEADERS = re.findall("[\u3040-\ud7a3]{2,}", " ".join(" ".join(names) for names in NAMES.values()))


def check_encoding(name: str) -> None:
    cause = f"--encoding {quote(name)} is no known encoding. Try {_EXAMPLES}."
    with refusing((LookupError, ValueError), cause):
        b"text".decode(name, "replace")


@contextmanager
def decoded(source: Source, encoding: str | None) -> Iterator[Source]:
    """Yields the file with its encoding: the user's, or else a detected one if the file is not Unicode.

    A wrong detection can cause any error in reading, so an error raised inside then names `--encoding` too.
    """
    if source.is_document or (encoding is None and source.unicode_form):
        yield source
    elif encoding is not None:
        yield replace(source, encoding=encoding)
    else:
        source = _detected(source)
        try:
            yield source
        except InputError as error:
            advice = f"The text was read as {source.encoding}; if that is wrong, pass --encoding NAME."
            raise type(error)(advised(error.cause, advice), error.source, error.line) from None


def with_encoding(source: Source) -> Source:
    """The file with its detected encoding, for the readers that have no `--encoding`."""
    with advising("Save it as UTF-8."), decoded(source, None) as text:
        return text


def encoding_note(source: Source) -> str:
    return f"the text is read as {source.encoding}; if that is wrong, save the file as UTF-8"


def _detected(source: Source) -> Source:
    """The first of the detector's guesses that can be trusted. It has little to go by in a table of numbers.

    A wrong guess could garble a title like "Beijing time" or a header like "Lon (°W)", and so change values.
    So an East Asian guess must spell a known header, or be the best guess on ample text. A Latin one must be
    the best guess, unless each byte beyond ASCII stands alone, as a degree sign does.
    """
    from charset_normalizer import from_bytes

    sample = b"".join(islice((line for line in io.BytesIO(source.data) if not line.isascii()), _SAMPLE_LINES))
    latin = "cp1254" if _TURKISH_LETTER.search(sample) else "cp1252"
    # Numbers look like noise to the detector, so its threshold for noise is lifted.
    guesses = from_bytes(
        sample, steps=1, chunk_size=len(sample), cp_isolation=[latin, *_EAST_ASIAN], threshold=100
    )
    encodings = [guess.encoding for guess in guesses]
    for encoding in (*encodings, "utf-8"):  # the last is for UTF-8 with a few stray bytes
        text = sample.decode(encoding, "replace")
        if any(header in text for header in _EAST_ASIAN_HEADERS):
            return replace(source, encoding=encoding)
    if encodings and encodings[0] != latin and len(re.findall(rb"[\x80-\xff]", sample)) >= _AMPLE_BYTES:
        return replace(source, encoding=encodings[0])
    stand_alone = not re.search(rb"[\x80-\xff].?[\x80-\xff]", sample)
    if latin in (encodings if stand_alone else encodings[:1]) and not _NOT_LATIN.search(sample):
        return replace(source, encoding=latin)
    source.utf8  # noqa: B018  (which refuses a file that is no text at all)
    cause = "it is not UTF-8, and its encoding cannot be told."
    advice = f"Pass --encoding with {_EXAMPLES}."
    raise InputError(advised(cause, advice), source.name)
