"""Which encoding a text file has.

A file with no mark that is not UTF-8 gets the code page under which it spells the most signs that lists of
earthquakes use. General detectors need far more text than one header line. Digits and English words are the
same in all these pages, so a wrong choice can garble a name or hide a header, but changes no number.
"""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<[^\0]{0,1000}?(?:encoding|charset)=["']?([\w-]+)""", re.IGNORECASE)
_COMMON = "震度深地年月日分秒期位置源央中北南西市省州海部近方公里台川島山"
_CHINESE = _COMMON + "时间刻发纬经级规模东县区疆藏云湾参考米時間發緯經級規東縣區臺灣花蓮宜蘭政府編號"
_JAPANESE = _COMMON + "時間刻発生緯経規模東県沖湾付名最大のさマグニチュードＭ"
_KOREAN = "번호발생시각간일규모깊이최대진도위경치원앙지역해북남동서쪽군년월분초"
_WESTERN = "°ºáéíóúñàèìòùçöüäÁÉÍÓÚÑÇÖÜ"
_TURKISH = "°çğıöşüÇĞİÖŞÜ"
# The first wins a tie.
_SIGNS = {
    "cp1252": _WESTERN,
    "cp1254": _TURKISH,
    "gb18030": _CHINESE,
    "cp950": _CHINESE,
    "cp932": _JAPANESE,
    "euc-jp": _JAPANESE,
    "cp949": _KOREAN,
    "cp850": _WESTERN,
    "cp857": _TURKISH,
    "mac-roman": _WESTERN,
}
_SAMPLE_BYTES = 2**15


def unicode_form(data: bytes) -> str | None:
    """What a byte-order mark or a pattern of zeros says, else UTF-8 if it fits."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:1000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.3 * len(head):
            return encoding
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def code_page(data: bytes) -> str:
    """For bytes that are not Unicode throughout. UTF-8 with a few stray bytes stays UTF-8."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    letters = sample.decode("utf-8", errors="replace")
    if len(letters.encode("ascii", errors="ignore")) + 4 * letters.count("\ufffd") <= len(letters):
        return "utf-8"
    if declared := _DECLARED.match(data):
        name = declared[1].decode().lower()
        if re.fullmatch(r"(iso-8859-[1-9]|windows-125\d|euc-kr|koi8-r)", name):
            return name
    return max(_SIGNS, key=lambda page: _fit(sample, page))


def _fit(sample: bytes, page: str) -> float:
    """About how many bytes become telling signs. In a Latin script these stand among plain letters."""
    text, signs = sample.decode(page, errors="replace"), _SIGNS[page]
    if signs not in (_WESTERN, _TURKISH):
        return 2 * len(re.findall(f"[{signs}]", text)) + 1.5 * text.count("°") - text.count("\ufffd") / 2
    telling = re.findall(f"(?<![^\0-\x7f]{{2}})[{signs}](?![^\0-\x7f]{{2}})", text)
    return len(telling) - len(re.findall(f"[^\0-\x7f{signs}]", text)) / 2
