"""Tables that are known by their header."""

import re
from collections.abc import Sequence

from testcenter.formats.catalogs.event_types import is_listed_earthquake
from testcenter.formats.catalogs.reading import Convention
from testcenter.formats.times.time_spellings import plain_letters


def _service(name: str) -> Convention:
    return Convention(name, "UTC", is_earthquake=is_listed_earthquake, standard=True)


# The headers that a table must all have, without their units. A bar sets choices apart.
_KNOWN = (
    ("eventid time latitude longitude depth magtype magnitude", _service("FDSN text")),
    ("time latitude longitude depth mag magtype id type", _service("ComCat CSV")),
    ("publicid eventtype origintime modificationtime", _service("GeoNet CSV")),
    (
        "year mo da ho mi se lat lon depth mw sigmw",
        Convention("HORUS", "UTC", standard=True, loose_clock=True),
    ),
    ("发震时刻|发震日期 震级|震级值 纬度 经度", Convention("CENC list", "+08:00")),
    ("地震時間|發震時間 規模|芮氏規模 緯度 經度", Convention("CWA list", "+08:00")),
    ("地震の発生日 地震の発生時刻 緯度 経度", Convention("JMA list", "+09:00")),
    ("발생시각|진원시 규모 위도 경도", Convention("KMA list", "+09:00")),
    (
        "tarih saat enlem boylam derinlik md ml yer",
        Convention("Kandilli list", "Europe/Istanbul"),
    ),
)


def convention_of(names: Sequence[str]) -> Convention:
    keys = {re.sub(r"[(/].*|\s", "", plain_letters(name)) for name in names}
    for signature, convention in _KNOWN:
        if all(keys & set(choices.split("|")) for choices in plain_letters(signature).split()):
            return convention
    return Convention("plain table")
