import hashlib
import pickle
from pathlib import Path

import obspy
import pytest

from testcenter import Center, InputError
from testcenter.core.times import utc
from testcenter.formats.catalogs import read_catalog
from testcenter.formats.models.model_input import ExtraFile
from testcenter.formats.text.csv_text import render_catalog
from tests.helpers import empty_center

HEAD = "time,lat,lon,depth,mag,id,magType,depthError,strike,volume,remark\n"
ROWS = '2020-02-01,1,2,3,4.5,b,mw,,120,7.5,=1+1\n2020-01-01,1,2,3,4,a,ml,0.5,,2,"x, y"\n'


@pytest.fixture
def add(tmp_path):
    center = empty_center(tmp_path)

    def import_(text, name="q", **options):
        (tmp_path / "q.csv").write_text(text)
        return center.import_catalog(name, tmp_path / "q.csv", known_at="2021-01-01", **options)

    import_.center = center
    import_.extra = lambda **options: center.events("q", extra=True, **options).extra.to_pydict()
    return import_


def test_known_columns_are_kept_and_others_only_if_named(add):
    add(HEAD + ROWS)
    known = {"magnitude_type": ["ml", "mw"], "depth_error_km": [0.5, None], "strike": [None, 120]}
    assert add.extra() == known
    assert add(HEAD + ROWS, keep="Volume").version.version == 2
    assert not add(HEAD + ROWS, keep="Volume").changed
    assert (add.extra(), add.extra(version=1)) == (known | {"volume": [2, 7.5]}, known)
    assert add.center.catalog("q", extra=True)["volume"].tolist() == [2, 7.5]
    assert add.center.verify().ok
    with pytest.raises(InputError, match='Did you mean "volume"'):
        add(HEAD + ROWS, keep="volumes")


def test_extra_columns_leave_the_versions_hash_alone(add, tmp_path):
    bare = "".join(",".join(line.split(",")[:6]) + "\n" for line in (HEAD + ROWS).splitlines())
    other = Center.init(tmp_path / "other")
    with_extra = add(HEAD + ROWS, keep="all").version.sha256
    (tmp_path / "q.csv").write_text(bare)
    assert other.import_catalog("q", tmp_path / "q.csv", known_at="2021-01-01").version.sha256 == with_extra


def test_revision_does_not_inherit_the_type_of_an_earlier_magnitude(add):
    add(HEAD + ROWS)
    add("time,lat,lon,depth,mag,id\n2020-01-01,1,2,3,4.2,a\n")
    assert add.extra()["magnitude_type"] == [None, "mw"]


def test_file_for_models_holds_neither_rows_nor_columns_of_the_future(add):
    add(HEAD + ROWS, keep="remark")
    events = pickle.loads(pickle.dumps(add.center.events("q", extra=True)))
    assert ExtraFile(events).files("catalog", utc("2020-01-01")) == {}
    ((content, digest),) = ExtraFile(events).files("catalog", utc("2020-02-01")).values()
    assert bytes(content) == b'event_id,depth_error_km,magnitude_type,remark\na,0.5,ml,"x, y"\n'
    assert digest == hashlib.sha256(content).hexdigest()
    assert render_catalog(events[1:], for_people=True, extra=True)[0].endswith(b",b,mw,,120,'=1+1\n")


@pytest.mark.parametrize("name", ["C200604092050A.ndk", "C200604092050A.xml"])
def test_mechanism_is_what_obspy_reads(name):
    if not (path := Path(obspy.__file__).parent / "io/ndk/tests/data" / name).is_file():
        pytest.skip("this ObsPy comes without its samples")
    (ours,) = read_catalog(path).catalog.extra.to_pylist()
    theirs = obspy.read_events(str(path))[0].focal_mechanisms[0]
    planes, tensor = theirs.nodal_planes, theirs.moment_tensor
    assert [ours[key] for key in ("strike", "rake2", "scalar_moment", "mrr", "mtp")] == pytest.approx(
        [
            planes.nodal_plane_1.strike,
            planes.nodal_plane_2.rake,
            tensor.scalar_moment,
            tensor.tensor.m_rr,
            tensor.tensor.m_tp,
        ]
    )
