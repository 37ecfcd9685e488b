"""Tables laid out as agencies export them. The events are made up."""

# ruff: noqa: E501, RUF001

import pytest

from testcenter import InputError

# Each holds one earthquake: the file, its encoding, and the event in UTC.
EXPORTS = {
    "CWA": (
        "地震活動彙整\n編號,地震時間,經度,緯度,規模,深度,最大震度,位置\n"
        "小區域有感地震,2024-04-03 07:58:09,121.67,23.77,3.6,15.5,2,花蓮縣政府南南東方  25.0  公里 (位於臺灣東部海域)\n",
        "big5",
        ("2024-04-02T23:58:09", 121.67, 23.77, 15.5, 3.6),
    ),
    "CWA GDMS": (
        "date,time,lat,lon,depth,ML,nstn,dmin,gap,trms,ERH,ERZ,fixed,nph,quality\n"
        "2024-04-02,23:58:09.94,23.86,121.58,22.5,4.19,99,7.3,110,0.3,0.1,0.1,F,190,B\n",
        "ascii",
        ("2024-04-02T23:58:09.940", 121.58, 23.86, 22.5, 4.19),
    ),
    "CENC": (
        "发震时刻,震级(M),纬度(°),经度(°),深度(千米),参考位置\n2021-05-22 02:04:11,4.4,34.59,98.34,17,青海果洛州玛多县\n",
        "gbk",
        ("2021-05-21T18:04:11", 98.34, 34.59, 17, 4.4),
    ),
    "CENC with date and time apart": (
        "发震日期\t发震时刻\t纬度(度)\t经度(度)\t深度(km)\t震级类型\t震级值\t事件类型\t参考地点\n"
        "2021-05-22\t02:04:11.3\t34.59\t98.34\t17\tMs\t4.4\teq\t青海玛多\n",
        "gb18030",
        ("2021-05-21T18:04:11.300", 98.34, 34.59, 17, 4.4),
    ),
    "Chinese with the zone in its header": (
        "序号,时间（北京时间）,东经,北纬,震源深度/km,震级Ms\n1,2021年5月22日2时4分11秒,98.34,34.59,17,4.4级\n",
        "gb2312",
        ("2021-05-21T18:04:11", 98.34, 34.59, 17, 4.4),
    ),
    "Taiwanese years": (
        "發震時間(臺灣時間),北緯,東經,深度(公里),芮氏規模\n民國113年4月3日 上午 7:58:09,23.77,121.67,15.5,4.2\n",
        "cp950",
        ("2024-04-02T23:58:09", 121.67, 23.77, 15.5, 4.2),
    ),
    "JMA intensity database": (
        "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度\n"
        "2024/01/01,16:10:22.5,石川県能登地方,37°29.7′N,137°16.2′E,16 km,4.6,震度３\n"
        "2024/01/01,16:12:00.0,能登半島沖,37°10.0′N,136°40.0′E,9 km,不明,震度１\n",
        "cp932",
        ("2024-01-01T07:10:22.500", 137.27, 37.495, 16, 4.6),
    ),
    "JMA daily list": (
        "年  月 日 時 分 秒    緯度       経度       深さ(km)  Ｍ   震央地名\n" + "-" * 70 + "\n"
        "2023  1  1 00:02  7.9  37° 3.0'N 137°18.0'E   12     0.5  石川県能登地方\n"
        "2023  1  1 00:03 17.0  36°13.0'N 137°38.0'E    4     -    岐阜県飛騨地方\n",
        "euc-jp",
        ("2022-12-31T15:02:07.900", 137.3, 37.05, 12, 0.5),
    ),
    "Japanese in parts": (
        "# 時刻は日本時間\n年,月,日,時,分,秒,緯度(度),緯度(分),経度(度),経度(分),深さ,マグニチュード\n2024,1,1,16,10,22.5,37,29.7,137,16.2,ごく浅い,4.6\n",
        "shift_jis",
        ("2024-01-01T07:10:22.500", 137.27, 37.495, 0, 4.6),
    ),
    "F-net": (
        "Origin Time(UT)\tLatitude(deg)\tLongitude(deg)\tJMA Depth(km)\tJMA Magnitude(Mj)\tRegion\tMT Depth(km)\n"
        "2019/06/18,13:22:19.98\t38.608\t139.4793\t13.98\t4.7\tW_OFF_YAMAGATA\t8\n",
        "ascii",
        ("2019-06-18T13:22:19.980", 139.4793, 38.608, 13.98, 4.7),
    ),
    "AFAD": (
        "Date,Longitude,Latitude,Depth,Rms,Type,Magnitude,Location,EventID\n"
        "24/01/2020 17:55:14,39.06,38.36,8.0,0.3,MW,4.8,Doğanyol (Elazığ),457758\n",
        "utf-8-sig",
        ("2020-01-24T17:55:14", 39.06, 38.36, 8, 4.8),
    ),
    "AFAD in Turkish": (
        "No;Zaman (UTC);Ref1;Enlem;Boylam;Derinlik;Sabit Der.;Tip;Büyüklük;Yer\n"
        "1;24.01.2020 17:55:14,00;0;38,36;39,06;8,06;*;ML;4,8;Sivrice (Elazığ)\n",
        "cp1254",
        ("2020-01-24T17:55:14", 39.06, 38.36, 8.06, 4.8),
    ),
    "Turkish time": (
        "Tarih (TSİ),Enlem,Boylam,Derinlik (km),Büyüklük\n24 Ocak 2020 20:55:14,38.36 K,39.06 D,8,4.8\n",
        "iso-8859-9",
        ("2020-01-24T17:55:14", 39.06, 38.36, 8, 4.8),
    ),
    "KOERI": (
        "No    \tDeprem Kodu\tOlus tarihi\tOlus zamani\tEnlem\tBoylam\tDer(km)\txM\tMD\tML\tMw\tMs\tMb\tTip\tYer\n"
        "000001\t20200124175511\t2020.01.24\t17:55:11.60\t38.3922\t39.0847\t005.0\t3.7\t0.0\t3.6\t\t0.0\t0.0\tKe\tSIVRICE (ELAZIG)\n"
        "000002\t20200125100000\t2020.01.25\t10:00:00.00\t40.1\t29.0\t000.0\t1.7\t0.0\t1.7\t\t0.0\t0.0\tSm\tBURSA\n",
        "ascii",
        ("2020-01-24T17:55:11.600", 39.0847, 38.3922, 5, 3.6),
    ),
    "Kandilli's page": (
        "<pre>\nTÜRKİYE VE YAKIN ÇEVRESİNDEKİ SON DEPREMLER\n"
        "Tarih      Saat      Enlem(N)  Boylam(E) Derinlik(km)  MD   ML   Mw    Yer                       Çözüm Niteliği\n"
        "---------- --------  --------  -------   ----------    ------------    --------------            --------------\n"
        "2023.06.25 02:54:43  37.9153   36.2898       14.2      -.-  1.4  -.-   GOKSUN (KAHRAMANMARAS)    İlksel\n</pre>\n",
        "cp1254",
        ("2023-06-24T23:54:43", 36.2898, 37.9153, 14.2, 1.4),
    ),
    "INGV": (
        "Tempo Origine (UTC);Latitudine;Longitudine;Profondità (km);Magnitudo;Fonte\n"
        "2016-08-24 01:36:32.000;42.698;13.234;8.1;4.0--Mw;BULLETIN\n",
        "cp1252",
        ("2016-08-24T01:36:32", 13.234, 42.698, 8.1, 4),
    ),
    "INGV in Italian time": (
        "Data e Ora (ora italiana),Magnitudo,Zona,Profondità,Latitudine,Longitudine\n24 agosto 2016 03.36.32,ML 4.0,Accumoli (RI),8,42.70,13.23\n",
        "cp850",
        ("2016-08-24T01:36:32", 13.23, 42.7, 8, 4),
    ),
    "CPTI": (
        "N;Sect;Year;Mo;Da;Ho;Mi;Se;EpicentralArea;LatDef;LonDef;DepDef;IoDef;MwDef;ErMwDef;LatM;LonM;MwM;EqID\n"
        "1;MA;1005;;;;;;Arezzo;43,464;11,882;;7-8;5,33;0,46;43,4;11,8;5,3;10050000_0000_000\n",
        "ascii",
        ("1005-01-01T00:00:00", 11.882, 43.464, None, 5.33),
    ),
    "IGN": (
        "      Evento;       Fecha;        Hora;     Latitud;    Longitud; Prof. (Km); Inten.; Mag.; Tipo Mag.; Localización\n"
        "es2021bqmsd;  23/01/2021;    11:15:24;     37.2101;     -3.7154;        3.0;   V-VI;  4.4;         6; NE SANTA FE.GR\n",
        "latin-1",
        ("2021-01-23T11:15:24", -3.7154, 37.2101, 3, 4.4),
    ),
    "IGN with local time": (
        "Evento,Fecha,Hora UTC,Hora Local(*),Latitud,Longitud,Profundidad (km),Magnitud\nes1,23/01/2021,23:15:24,00:15:24,37.2,3.7 O,3,4.4\n",
        "ascii",
        ("2021-01-23T23:15:24", -3.7, 37.2, 3, 4.4),
    ),
    "SSN": (
        '"Catalogo de sismos"\n"Sismicidad del 2017-09-07 al 2017-09-08, todas las magnitudes, en todo el pais"\n"Total: 2 eventos"\n'
        'Fecha,Hora,Magnitud,Latitud,Longitud,Profundidad,"Referencia de localizacion","Fecha UTC","Hora UTC",Estatus\n'
        '2017-09-07,23:49:17,4.2,14.761,-94.103,45.9,"140 km al SUROESTE de PIJIJIAPAN, CHIS",2017-09-08,04:49:17,revisado\n'
        '2017-09-07,23:59:00,no calculable,15,-94,en revision,"SALINA CRUZ, OAX",2017-09-08,04:59:00,verificado\n'
        '"Fecha y hora local en tiempo del centro de Mexico. Coordenadas en grados, profundidad en km."\n"Consulta: 2024-01-05 10:00"\n',
        "ascii",
        ("2017-09-08T04:49:17", -94.103, 14.761, 45.9, 4.2),
    ),
    "IGP": (
        "ID,FECHA_UTC,HORA_UTC,LATITUD,LONGITUD,PROFUNDIDAD,MAGNITUD,FECHA_CORTE\n0,19600113,94034,-16.145,-72.144,60,7.5,20223006\n",
        "ascii",
        ("1960-01-13T09:40:34", -72.144, -16.145, 60, 7.5),
    ),
    "CSN": (
        "Fecha Local,Fecha UTC,Latitud,Longitud,Profundidad [Km],Magnitud\n2020/08/31 22:09:28,2020/09/01 02:09:28,-27.97,-71.24,31,4.0 Mw\n",
        "ascii",
        ("2020-09-01T02:09:28", -71.24, -27.97, 31, 4),
    ),
    "Spanish in parts": (
        "Año;Mes;Día;Hora;Minuto;Segundo;Latitud (°S);Longitud (°O);Prof.;Mag\n2020;9;1;2;9;28,5;27,97;71,24;31;4\n",
        "mac-roman",
        ("2020-09-01T02:09:28.500", -71.24, -27.97, 31, 4),
    ),
    "GeoNet": (
        "publicid,eventtype,origintime,modificationtime,longitude, latitude, magnitude, depth,magnitudetype,depthtype\n"
        "2016p858000,earthquake,2016-11-13T11:02:56.346Z,2019-01-01T00:00:00Z,183.02,-32.69,4.8,15.1,M,\n"
        "2016p858001,not locatable,2016-11-13T11:05:00Z,2019-01-01T00:00:00Z,173,-42,2,5,M,\n",
        "ascii",
        ("2016-11-13T11:02:56.346", -176.98, -32.69, 15.1, 4.8),
    ),
    "NCEDC": (
        "<PRE>\nDate       Time             Lat       Lon  Depth   Mag Magt  Nst Gap  Clo  RMS  SRC   Event ID\n"
        "----------------------------------------------------------------------------------------------\n"
        "2002/02/10 01:51:05.96  36.7667 -121.4727         3.10   ML   63          0.10 NCSN   21212190\n"
        "2002/02/10 01:51:05.96  36.7667 -121.4727   6.76  3.10   ML   63  34    6 0.10 NCSN   21212190\n</PRE>\n",
        "ascii",
        ("2002-02-10T01:51:05.960", -121.4727, 36.7667, 6.76, 3.1),
    ),
    "SCEDC": (
        "#YYY/MM/DD HH:mm:SS.ss ET GT MAG  M    LAT       LON      DEPTH Q  EVID      NPH NGRM\n"
        "1981/01/01 01:49:29.23 eq l  2.27 h   33.724  -118.832   0.6 A  3301561   30  161\n"
        "1981/01/02 20:00:00.00 qb l  1.50 h   34.000  -117.000   0.0 A  3301565   46  161\n\nNumber of events: 2\n",
        "ascii",
        ("1981-01-01T01:49:29.230", -118.832, 33.724, 0.6, 2.27),
    ),
    "ISC-GEM": (
        "# ISC-GEM catalogue\n# lat, lon: epicentre; date: origin time; mw: magnitude\n"
        "#         date          ,    lat   ,    lon   , smajax, q ,  depth ,  unc , q ,  mw  ,  unc , q , s ,   mo  , fac,  eventid\n"
        " 1904-04-04 10:02:34.56 ,   41.802 ,   23.108 ,   8.6 , B ,   15.0 ,  4.8 , C , 6.84 , 0.33 , C , p ,       ,    , 610326299\n",
        "ascii",
        ("1904-04-04T10:02:34.560", 23.108, 41.802, 15, 6.84),
    ),
    "OpenQuake": (
        "eventID,Agency,year,month,day,hour,minute,second,timeError,longitude,latitude,depth,depthError,magnitude,sigmaMagnitude\n"
        "7,ISC,1990,6,20,21,0,10.85,,49.2,37.0,15,,4.4,0.1\n",
        "ascii",
        ("1990-06-20T21:00:10.850", 49.2, 37, 15, 4.4),
    ),
    "STEAD": (
        "source_id,source_origin_time,source_latitude,source_longitude,source_depth_km,source_magnitude,receiver_latitude\n"
        "ci1,2006-07-23 15:58:50.88,33.74,-117.49,0.45,3.6,32.8\n",
        "ascii",
        ("2006-07-23T15:58:50.880", -117.49, 33.74, 0.45, 3.6),
    ),
    "pandas": (
        "                     time  latitude  longitude  depth  mag\n0 2020-01-02 03:04:05.678      35.5     -118.0    5.0  3.1\n",
        "ascii",
        ("2020-01-02T03:04:05.678", -118, 35.5, 5, 3.1),
    ),
    "R": (
        '"","time","lat","long","depth","mag"\n"1",2020-01-02 03:04:05,-20.42,181.62,NA,4.8\n',
        "ascii",
        ("2020-01-02T03:04:05", -178.38, -20.42, None, 4.8),
    ),
}


@pytest.mark.parametrize("agency", sorted(EXPORTS.keys() - {"Spanish in parts"}))
def test_export_reads_with_no_option(read, rows, agency):
    text, encoding, event = EXPORTS[agency]
    assert rows(read(text.replace("\n", "\r\n").encode(encoding))) == [event]


@pytest.mark.parametrize(
    ("text", "encoding", "event"),
    [
        EXPORTS["Spanish in parts"],
        (
            "time,lat,lon,mag,type\n2021-05-21T18:04Z,34.5,98.3,4.4,地震\n2021-05-22T01:00Z,34,98,2,爆破\n",
            "gbk",
            ("2021-05-21T18:04:00", 98.3, 34.5, None, 4.4),
        ),
    ],
)
def test_encoding_that_cannot_be_told_stops_until_it_is_named(read, rows, text, encoding, event):
    with pytest.raises(InputError, match="--encoding"):
        read(text.encode(encoding))
    assert rows(read(text.encode(encoding), encoding=encoding)) == [event]


def test_degree_sign_of_a_western_code_page_is_no_east_asian_letter(read, rows):
    text = "time,lat (°),lon (°W),mag\n2021-05-22 02:04,34.5°S,98.3,4.4\n"
    assert rows(read(text.encode("cp1252")))[0][1:3] == (-98.3, -34.5)


@pytest.mark.parametrize("name", ["klingon", "base64", "idna", "", "utf\0"])
def test_unknown_encoding_is_refused_with_examples(read, name):
    with pytest.raises(InputError, match=r"is no known encoding\. Try cp1252"):
        read(EXPORTS["R"][0], encoding=name)


@pytest.mark.parametrize(
    "agency", ["CWA", "CENC", "JMA intensity database", "JMA daily list", "Kandilli's page"]
)
def test_conversion_from_local_time_is_reported_and_can_be_overruled(read, agency):
    text = EXPORTS[agency][0]
    converted, overruled = read(text), read(text, timezone="UTC")
    assert any("converted to UTC from local time" in note for note in converted.notes)
    assert overruled.catalog.time[0] > converted.catalog.time[0]


@pytest.mark.parametrize(
    "text",
    [
        "时间,纬度,经度,震级\n2021-05-22 02:04:11,34.59,98.34,4.4\n",
        "time,lat,lon,mag,place\n2021-05-22 02:04:11,34.59,98.34,4.4,青海玛多\n",
        "Local Time,lat,lon,mag\n2021-05-22 02:04:11,34.59,98.34,4.4\n",
        "Time (CST),lat,lon,mag\n2021-05-22 02:04:11,34.59,98.34,4.4\n",
        "Fecha,Hora local,Latitud,Longitud,Magnitud\n2021-05-22,02:04:11,34.59,98.34,4.4\n",
        "Fecha,Hora,Hora UTC,Latitud,Longitud,Magnitud\n2021-05-22,02:04:11,18:04:11,34.59,98.34,4.4\n",
        "time,lat,lon,mag\n2021-05-22 02:04:11,34.59,98.34,4.4\n2021-05-23 02:04:11+08:00,34.59,98.34,4.4\n",
        "All times are local\ntime,lat,lon,mag\n2021-05-22 02:04:11,34.59,98.34,4.4\n",
        " 20210522020411 34.59  98.344.40 17  0\n",
    ],
)
def test_local_time_of_an_unknown_zone_stops_until_it_is_named(read, rows, text):
    with pytest.raises(InputError, match="--timezone"):
        read(text)
    assert rows(read(text, timezone="+08:00"))[0][0] == "2021-05-21T18:04:11"
