"""Time zones as headers and titles name them."""

import re
import unicodedata

UTC, LOCAL = "UTC", "local"  # LOCAL is some zone that cannot be told
_PHRASES = {
    "+08:00": (
        r"(?:北京|中国标准|中國標準|[台臺][灣湾北]|中原標準)(?:时间|時間|时|時)"
        r"|(?:beijing|taiwan|taipei|china standard)[ _]time|bjt"
    ),
    "+09:00": (
        r"日本(?:標準時間?|時間|时间)|japan(?:ese)?(?: standard)?[ _]time|jst|kst"
        r"|한국 ?(?:표준시|시각|시간)"
    ),
    "Europe/Istanbul": r"t[üu]rkiye saati(?: ile)?|ts[iİ]|trt",
    "Europe/Rome": r"italiana",
    UTC: (
        r"utc|gmt|ut|u\.t(?:\.c)?|g\.m\.t|tu|zulu|[协協]定?[调調]?世界[时時]|世界(?:標準時間?|[时時][间間]?)"
        r"|国际时间?|格林[威尼]治(?:时间|時間)"
    ),
    LOCAL: (
        r"locale?|yerel|(?:当地|當地|本地|地方|現地)(?:时间|時間|时|時)"
        r"|lt|[cmpbia][sd]t|e[sd]t|[cew]es?t|nz[sd]t|hkt|wib|wita?|pht"
        r"|(?:(?:pacific|mountain|central|eastern|standard|daylight(?: savings?)?|summer)[ _]){1,2}time"
    ),
}
_OFFSET = r"(?:(?:utc|gmt|ut) ?|(?<=\())(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
_REGION = r"(?P<region>(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[A-Za-z_]+)"
_EVERY = "|".join((_OFFSET, _REGION, *_PHRASES.values()))
ZONE_PATTERN = re.compile(rf"(?<![a-z])(?:{_EVERY})(?![a-z])", re.IGNORECASE)
_ABOUT_TIME = re.compile(r"time|zone|hora|\bora|saat|zaman|时|時|utc|gmt|jst", re.IGNORECASE)
# In a sentence "local" may be said of a magnitude, "est" be a verb, and "(-10" a longitude.
_MERE_WORDS = re.compile(
    r"(?P<kept>(?i:local[ _]time|(?:times?|hora|ora)(?: are| is)?(?: in)? locale?|yerel saat|ora italiana))"
    r"|(?i:\blocale?\b|yerel|italiana)|\b(?!jst)(?:tu|ut|lt|[a-z]{1,2}[sd]t|[cw]et)\b|\("
)
_DATED = re.compile(r"\d:\d\d")


def named_zone(text: str) -> str | None:
    """A value for `--timezone`, or LOCAL, or None. An offset outweighs a name, and a name "local"."""
    text = re.sub("(?<=[a-z])(?=[A-Z]{2})", " ", unicodedata.normalize("NFKC", text))
    offsets, names = set(), set()
    for match in ZONE_PATTERN.finditer(text):
        if match["sign"]:
            offset = f"{match['sign']}{int(match['hours']):02}:{match['minutes'] or '00'}"
            offsets.add(UTC if offset[1:] == "00:00" else offset)
        elif match["region"]:
            offsets.add(match["region"])
        else:
            names.add(
                next(
                    zone for zone, phrase in _PHRASES.items() if re.fullmatch(phrase, match[0], re.IGNORECASE)
                )
            )
    named_zones = offsets or (names if UTC in names else names - {LOCAL}) or names
    return LOCAL if len(named_zones) > 1 else next(iter(named_zones), None)


def zone_of_title(title: str) -> str | None:
    """What the lines above a table say. One with a time of day only dates the file, and is ignored."""
    lines = (line for line in title.split("\n") if _ABOUT_TIME.search(line))
    undated = (line for line in lines if not _DATED.search(ZONE_PATTERN.sub("", line)))
    return named_zone(" ; ".join(_MERE_WORDS.sub(lambda word: word["kept"] or " ", line) for line in undated))
