import pytest

from testcenter import Center, InputError
from testcenter.formats.chronologies import read_chronology
from testcenter.formats.regions import read_region


@pytest.mark.parametrize(
    ("header", "encoding"), [("纬度,经度", "gbk"), ("緯度,経度", "cp932"), ("緯度,經度", "big5")]
)
def test_header_of_corners_in_a_code_page_puts_the_latitude_first(tmp_path, header, encoding):
    (tmp_path / "area").write_text(f"{header}\n40,80\n40,82\n42,82\n42,80\n", encoding=encoding)
    assert read_region(tmp_path / "area").shape.bounds.west == 80


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "big5"])
def test_chronology_in_an_untold_encoding_is_refused_until_it_is_saved_as_utf8(tmp_path, encoding):
    text, path = "# Age\u3000BP\n900\n700\n500\n100\n", tmp_path / "fault"
    path.write_text(text, encoding=encoding)
    with pytest.raises(InputError, match=r"cannot be told\. Save it as UTF-8\.$"):
        read_chronology(path)
    path.write_text(text, encoding="utf-8")
    assert read_chronology(path).years[0, 0] == 1050


def catalog_with(tmp_path, place, encoding):
    path = tmp_path / "quakes.csv"
    path.write_text(
        f"time,longitude,latitude,magnitude,place\n2020-01-02T03:04:05Z,30,40,5,{place}\n", encoding
    )
    return path


def test_cyrillic_is_not_taken_for_turkish(tmp_path):
    turkish = catalog_with(tmp_path, "Doğanşehir-Muğla", "cp1254")
    assert Center.read_catalog(turkish, keep="place")["place"][0] == "Doğanşehir-Muğla"
    russian = catalog_with(tmp_path, "Курильские острова", "cp1251")
    with pytest.raises(InputError, match=r"--encoding with .*cp1251"):
        Center.read_catalog(russian, keep="place")
    assert Center.read_catalog(russian, keep="place", encoding="cp1251")["place"][0] == "Курильские острова"


@pytest.mark.parametrize(
    ("place", "encoding"), [("新疆阿克苏地区库车市", "gbk"), ("宮城県の沖合い", "cp932")]
)
def test_ample_east_asian_text_under_english_headers_needs_no_option(tmp_path, place, encoding):
    rows = "".join(f"2020-01-02T03:{minute:02}:05Z,30,40,5,{place}\n" for minute in range(60))
    (tmp_path / "quakes.csv").write_text(f"time,longitude,latitude,magnitude,place\n{rows}", encoding)
    assert set(Center.read_catalog(tmp_path / "quakes.csv", keep="place")["place"]) == {place}
