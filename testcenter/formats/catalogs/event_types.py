"""Which event types count as earthquakes. Induced ones do."""

import re

_LISTED = {
    *("earthquake", "eq", "induced or triggered event", "induced earthquake", "outside of network interest"),
    *("reservoir loading", "fluid injection", "fluid extraction", "ke", "se", "fe", "de", "ki", "si", "uk"),
    *("", "null", "not reported", "unknown", "le", "re", "ts", "lp", "l", "r", "t"),
    *("volcano tectonic", "vt", "tectonic", "induced", "triggered", "hydraulic fracturing"),
}
_OTHER = re.compile(
    r"explos|blast|quarry|nuclear|burst|collapse|slide|erupt|sonic|meteor|avalanche|ice ?quake|mining"
    r"|not existing|other event|anthropogenic|artificial|duplicate|^(qb|ex|nt|sn|sm|km|kh|sh|kn|kr|sr)$"
    r"|爆|塌陷|[矿礦]震|滑坡|非天然|人工|発破|噴火|patla|esplos|scoppio|\bcava\b|frana|voladura|cantera|발파|인공"
)


def is_listed_earthquake(kind: str) -> bool:
    """For formats whose types come from QuakeML's list, or are the short codes of ANSS or the ISC."""
    words = re.sub("[-_]", " ", kind.lower())
    return words in _LISTED or (words.endswith(" earthquake") and not re.match("no[nt]? ", words))


def may_be_earthquake(kind: str) -> bool:
    """For any other table, whose "type" may as well hold faulting styles or magnitude types."""
    return not _OTHER.search(kind.lower())
