"""The words of catalogs' headers: English, Chinese, Japanese, Korean, Turkish, Italian and Spanish.

Some are Indonesian. Case, accents and punctuation do not count.
"""

HOUR_AND_MINUTE = "hhmm hrmn hrmin hhmi hhmn hourmin hourminute 時分 时分"
# For each field, groups of names from the surest to the least sure.
NAMES = {
    "time": (
        f"""time datetime timestamp timestring dateandtime isotime otime timeofday hhmmss hhmmssss hms
        hhmmsss hrmnsec hrmmss {HOUR_AND_MINUTE} 시각 시간 일시 진원시 waktu jam
        时间 時間 时刻 時刻 日期时间 日期時間 日時 震源時 発震時
        zaman zamani tarihsaat tarihvesaat tarihzaman saat saati
        tempo dataeora dataora ora orario hora fechahora fechayhora tiempo""",
        "epoch unixtime unix decimalyear decyear decyr yeardecimal yeardec fractionalyear mjd datenum",
        "ot origin t",
    ),
    "date": (
        "date yyyymmdd yyymmdd ddmmyyyy mmddyyyy ymd 日期 年月日 日付 発生日 tarih tarihi fecha"
        " 날짜 일자 tanggal tgl",
        "data",
    ),
    "year": ("year yr yyyy yyy yy 년 연도 tahun 年 年份 西暦 yil anno año anio",),
    "month": ("month mo mon 월 bulan 月 月份 ay mese mes",),
    "day": ("day dy dd da 일 日 gün giorno día",),
    "day_of_year": ("dayofyear doy jday julday julianday",),
    "hour": ("hour hours hr hrs hh ho 시 时 時 小时 小時 ore",),
    "minute": ("minute minutes min mins mi mn 분 menit 分 分钟 分鐘 dakika dk minuto minuti minutos",),
    "second": (
        "second seconds sec secs ss sss ssss sssss se sc 秒 초 saniye sn secondo secondi segundo segundos"
        " seg detik",
    ),
    "millisecond": ("millisecond milliseconds msec 毫秒",),
    "timezone": ("timezone tz tzcd tzname tzoffset utcoffset gmtoffset 时区 時區 fusoorario zonahoraria",),
    "longitude": (
        """longitude longitudes longtitude longitute lon lons long lng evlo
        经度 經度 経度 东经 東經 東経 西经 西經 西経 경도 bujur boylam longitudine longitud""",
    ),
    "latitude": (
        "latitude latitudes lattitude lat lats evla 纬度 緯度 北纬 北緯 南纬 南緯"
        " 위도 lintang enlem latitudine latitud",
    ),
    "depth_km": (
        "depth depths dep deep evdp 深度 深さ 깊이 심도 kedalaman"
        " derinlik derinliği der profondità profundidad prof",
        "tvdss",
        "tvd",
    ),
    "magnitude": (
        """magnitude magnitudes mag mags magn 震级 震級 规模 規模 규모 マグニチュード
        büyüklük büyüklüğü magnitudo magnitud""",
        "m",
    ),
    "event_id": ("eventid evid eqid publicid unid idevento 事件id", "id evento"),
    "type": (
        "eventtype evtype etype et 事件类型 事件類型 地震类型 地震類型 tipoevento tipodeevento olaytipi",
        "type 类型 類型 種別 tip tipo",
    ),
    "updated": ("updated lastupdate lastupdated lastupdatedate modificationtime",),
}
# Names that mean a part of the time only beside the other parts, as in "Y M D h m s".
IN_SEQUENCE = {
    "year": "y",
    "month": "m mm",
    "day": "d",
    "hour": "h hora ora saat",
    "minute": "m mm",
    "second": "s",
    "millisecond": "",
}
# Words before or after a name that leave its meaning as it is.
IDLE = """origin orig event earthquake quake eq epicenter epicentre epicentral epi hypocenter hypocentre hypo
    focal preferred pref value def jma of decimal richter
    地震の 地震 震央 震中 震源の 震源 发震 發震 発震 发生 發生 発生 芮氏 里氏 気象庁 值 値 大小
    지진 발생 진앙 진원 gempa
    oluş deprem odak origine origen epicentro ipocentro hipocentro evento sismo terremoto del de di"""
# Remarks that make a column no value of its field.
NO_VALUE = r"err|unc|sigma|std|type|tipo|误差|誤差|类型|類型"

DEGREES = {"deg", "degree", "degrees", "dd", "度", "gradi", "grados", "derece"}
MINUTES = {"min", "minute", "minutes", "分", "primi", "minuti", "minutos", "dakika"}
SECONDS = {"sec", "second", "seconds", "秒", "secondi", "segundos", "saniye"}
KILOMETRES = {"km", "kms", "kilometers", "kilometres", "千米", "公里", "キロ", "chilometri", "kilometros"}
METRES = {"m", "meter", "meters", "metre", "metres", "米", "公尺", "メートル", "metri", "metros"}
OTHER_LENGTHS = {"mi", "mile", "miles", "ft", "feet", "millas", "miglia"}
# O is west in Spanish and Italian. K, G, D and B are Turkish, and LU, LS, BT and BB Indonesian.
NORTH, SOUTH = {"n", "north", "nord", "norte", "k", "北", "lu"}, {"s", "south", "sud", "sur", "g", "南", "ls"}
EAST, WEST = (
    {"e", "east", "est", "este", "d", "东", "東", "bt"},
    {"w", "west", "o", "oeste", "ovest", "b", "西", "bb"},
)
TURNED_NAMES = {"longitude": "longitude_west", "latitude": "latitude_south"}  # for --columns
_ANGLES = DEGREES | MINUTES | SECONDS
# The units that may be joined to a field's name without brackets.
UNITS = {
    "time": SECONDS | {"s", "ms", "us", "ns", "millis", "epoch", "unix", "iso", "str"},
    "longitude": _ANGLES | EAST | WEST,
    "latitude": _ANGLES | NORTH | SOUTH,
    "depth_km": KILOMETRES | METRES | OTHER_LENGTHS,
}

DEPTH_WITHIN = r"depth|profond|profund|derinli|深度|深さ"  # in a longer header, if no other names the depth
SCALES_IN_WORDS = {
    "momento?|矩": "mw",
    "locale?": "ml",
    "surface[ _-]?wave|面波": "ms",
    "body[ _-]?wave": "mb",
    "duration": "md",
}
# From the magnitude scale that is preferred to the one that is used last.
SCALES = {
    "Mw": "mw(?:[wcbrp]|pd)?",
    "Mj": "mj|mjma",
    "Ms": "ms(?:7|z|20|bb)?",
    "ML": "ml[vhcgr]?",
    "mb": "mb(?:lg)?",
    "Md": "md",
    "M other": "mother",
}
