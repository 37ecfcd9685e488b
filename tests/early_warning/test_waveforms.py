import csv
import io
import json

import numpy as np
import obspy
import pytest
from early_warning.feed import packet, packets, station_xml
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError
from testcenter.core.records import Units
from testcenter.early_warning.importing import one_each, read_records
from testcenter.early_warning.waveforms import knet, mseed, openeew, sac
from testcenter.early_warning.waveforms.reading import WaveformOptions, read_waveforms
from testcenter.formats.files import Source
from testcenter.rounds.progress import Progress
from testcenter.seismology.screening import screen
from tests.helpers import command
from tests.seismograms import START, shaking, trace, write_sac

EXPECTED = screen(trace())
EVENT = {"time": "2020-03-01T12:00:05", "lon": 10.0, "lat": 40 + 60 / 111.195, "depth": 0, "magnitude": 5.5}
CHANNEL, GAIN = "XX.A..HNZ", 1e8


def read(*paths, events=None, **options):
    return read_records(paths, Progress(), events=events, **options)


def assert_is_the_shaking(record, tolerance=2e-3):
    assert record.flag is None
    assert abs(record.p_time - EXPECTED.p_time).total_seconds() < 0.011
    assert record.window.features == pytest.approx(EXPECTED.window.features, abs=tolerance)
    assert record.origin.magnitude == 5.5


def knet_text(samples=None):
    counts = np.round((shaking() if samples is None else samples) * 100 * 8_000_000 / 2000).astype(int) - 4000
    header = {
        "Origin Time": "2020/03/01 21:00:00", "Lat.": 40 + 60 / 111.195, "Long.": 10,
        "Depth. (km)": 0, "Mag.": 5.5,
        "Station Code": "ABC001", "Station Lat.": 40, "Station Long.": 10, "Station Height(m)": 5,
        "Record Time": "2020/03/01 21:00:15", "Sampling Freq(Hz)": "100Hz", "Duration Time(s)": 25,
        "Dir.": "U-D", "Scale Factor": "2000(gal)/8000000", "Max. Acc. (gal)": 1,
        "Last Correction": "2020/03/01 21:00:00", "Memo.": "",
    }  # fmt: skip
    rows = (" ".join(f"{count:8}" for count in counts[at : at + 8]) for at in range(0, len(counts), 8))
    return "\n".join([*(f"{key:18}{value}" for key, value in header.items()), *rows, ""])


def mseed_folder(folder, records=None, units="M/S**2", gain=GAIN):
    (folder / "a.mseed").write_bytes(b"".join(records or packets(CHANNEL, START.timestamp, shaking() * GAIN)))
    (folder / "a.xml").write_text(station_xml([CHANNEL], gain, units))
    (folder / "event.json").write_text(json.dumps(EVENT))
    return folder


@pytest.mark.parametrize("byteorder", ["little", "big"])
def test_sac_of_either_byte_order(tmp_path, byteorder):
    (record,) = read(write_sac(tmp_path / "a", byteorder=byteorder, a=None))
    assert_is_the_shaking(record)
    assert record.pick == "automatic"


def test_sac_as_in_the_paper(tmp_path):
    """Magnitude in user1, gal with no idep, no origin time, and the component in the file's name alone."""
    fields = {"mag": None, "user1": 4.1, "idep": None, "o": None, "kcmpnm": "Q", "t0": 21.2, "evdp": 13.0}
    for part in ("UD", "NS"):
        write_sac(tmp_path / f"AIC0010602181621.{part}.sac", shaking() * 1e-7, **fields)
    (record,) = read(tmp_path, units="gal")
    assert (record.origin.magnitude, record.pick, record.s_minus_p, record.flag) == (4.1, "header", 6.2, None)
    assert record.window.distance_km == pytest.approx(np.hypot(60, 13))
    assert record.window.features[0] == pytest.approx(EXPECTED.window.features[0], abs=0.01)
    assert "--units" in read(tmp_path)[0].reason


def test_sac_labels_name_the_picks_and_s_may_be_on_a_horizontal(tmp_path):
    write_sac(tmp_path / "z.sac", a=None, t0=15.5, kt0="Pg", t1=15.0, kt1="KT1_Pn", evdp=9000.0)
    write_sac(tmp_path / "e.sac", kcmpnm="HNE", a=None, t2=18.0, kt2="Sg")
    (record,) = read(tmp_path)
    assert (record.p_time.timestamp() % 60, record.s_minus_p, record.flag) == (15, 3, "early S")
    assert record.origin.depth_km == 9


def test_stated_units_stand_unless_overridden(tmp_path):
    file = write_sac(tmp_path / "a.sac", shaking() * 1e-9, a=None)
    assert read(file, units="m/s2")[0].flag == "implausible"
    assert_is_the_shaking(*read(file, units="m/s2", override_units=True))


@pytest.mark.parametrize(
    ("encoding", "newline"), [("ascii", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_knet_is_in_japan_time_and_gal(tmp_path, encoding, newline):
    (tmp_path / "a.UD").write_text(knet_text(), encoding=encoding, newline=newline)
    assert_is_the_shaking(*read(tmp_path))


def test_miniseed_takes_gain_and_place_from_stationxml(tmp_path):
    assert_is_the_shaking(*read(mseed_folder(tmp_path)))


def test_gain_stated_for_displacement_is_turned_into_the_sensors_own(tmp_path):
    assert_is_the_shaking(*read(mseed_folder(tmp_path, units="nm", gain=GAIN * (2 * np.pi) ** 2 * 1e-9)))


def test_miniseed_out_of_order_is_joined_and_a_gap_is_flagged(tmp_path):
    records = packets(CHANNEL, START.timestamp, shaking() * GAIN)
    assert_is_the_shaking(*read(mseed_folder(tmp_path, records[12:] + records[:14])))
    assert read(mseed_folder(tmp_path, records[:17] + records[18:]))[0].flag == "gapped"


def test_catalog_gives_a_record_for_each_earthquake_in_a_trace(tmp_path):
    samples = shaking(seconds=140) + shaking(6.5, p_after_s=115, seconds=140)
    mseed_folder(tmp_path, packets(CHANNEL, START.timestamp, samples * GAIN)).joinpath("event.json").unlink()
    rows = [
        ("12:00:05", 40.54, 5.5),
        ("12:01:45", 40.54, 6.5),
        ("12:00:50", -30, 7.0),
        ("13:00:00", 40.5, 4.0),
    ]
    lines = "".join(f"2020-03-01T{time},10,{north},{size}\n" for time, north, size in rows)
    (events := tmp_path / "events.csv").write_text(f"time,longitude,latitude,magnitude\n{lines}")
    found = [
        (r.origin.magnitude, round(r.p_time.timestamp() - START.timestamp))
        for r in read(tmp_path, events=events)
    ]
    assert found == [(5.5, 15), (6.5, 115)]


def test_openeew_rate_is_measured_from_its_packets(tmp_path):
    gal = shaking(rate_hz=30.0, seconds=32) * 100
    lines = [
        json.dumps(
            {
                "device_id": "7",
                "x": gal[at : at + 32].tolist(),
                "device_t": START.timestamp + (at + 31) / 30,
                "sr": 31.25,
            }
        )
        for at in range(0, len(gal), 32)
    ]
    (tmp_path / "a.jsonl").write_text("\n".join(reversed(lines)))
    (tmp_path / "devices.json").write_text(json.dumps([{"device_id": "7", "latitude": 40, "longitude": 10}]))
    (tmp_path / "event.json").write_text(json.dumps(EVENT))
    (record,) = read(tmp_path)
    assert (record.window.rate_hz, record.flag) == (30, None)
    assert record.p_time.timestamp() - START.timestamp == pytest.approx(15, abs=0.1)
    assert record.window.features[3] == pytest.approx(EXPECTED.window.features[3], abs=0.1)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("a.sac", lambda data: data[:-100], "damaged or cut short"),
        ("a.sac", lambda data: data[:100], "not SAC"),
        ("a.sac", lambda data: data[:156] + np.float32(55).tobytes() + data[160:], "mag is 55"),
        ("a.mseed", lambda data: data[:-100], "damaged or cut short"),
        ("a.xml", lambda data: data[:-50], "StationXML file is damaged"),
        ("a.xml", lambda data: b"<!DOCTYPE x>" + data, "DOCTYPE"),
        ("a.UD", lambda data: data[:-504], "header says 2,500"),
        ("a.UD", lambda data: data[:200], "cut short"),
        ("a.UD", lambda data: data.replace(b"Memo.", b"Memo.\n12 x3", 1), "line 18"),
        ("event.json", lambda data: data.replace(b"5.5", b'"big"'), "magnitude"),
    ],
    ids=range(10),
)
def test_bad_file_is_named_or_skipped_on_request(tmp_path, name, spoil, message):
    write_sac(mseed_folder(tmp_path) / "a.sac", kstnm="B")
    (tmp_path / "a.UD").write_text(knet_text())
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=message) as error:
        read(tmp_path)
    assert name in str(error.value)
    skipping = read_waveforms([tmp_path], WaveformOptions(skip_bad_files=True))
    assert len(skipping.traces) >= 2
    assert name in skipping.describe()[0]


@given(st.integers(0, 631), st.binary(min_size=1, max_size=8))
def test_any_damage_to_a_sac_header_is_read_or_refused(tmp_path_factory, at, junk):
    if not (file := tmp_path_factory.getbasetemp() / "damage.sac").exists():
        write_sac(file)
    data = file.read_bytes()
    try:
        traces = sac.read(Source("a", data[:at] + junk + data[at + len(junk) :])) or []
    except InputError as error:
        assert error.source == "a"
    else:
        assert len(one_each(map(screen, traces))) == len(traces)


@given(st.integers(11, 520), st.text("0123456789-./ x\n", min_size=1, max_size=3))
def test_any_damage_to_a_knet_header_is_read_or_refused(at, junk):
    text = knet_text()
    try:
        traces = knet.read(Source("a", (text[:at] + junk + text[at + len(junk) :]).encode()))
    except InputError as error:
        assert error.source == "a"
    else:
        assert len(one_each(map(screen, traces))) == 1


def test_bad_openeew_line_is_named():
    good = json.dumps({"device_id": "7", "x": [1, 2], "device_t": 1e9, "sr": 31.25})
    with pytest.raises(InputError, match="a, line 2"):
        openeew.read(Source("a", f"{good}\n{good[:-9]}".encode()))


@given(st.lists(st.binary(max_size=40), min_size=4, max_size=4), st.integers(1, 700), st.sampled_from("<>"))
def test_records_are_found_in_a_stream_whatever_lies_between(junk, size, order):
    records = [packet(CHANNEL, START.timestamp + n, np.arange(100), order=order) for n in range(4)]
    stream = b"".join(b"%bSL%06X%b" % (junk[n], n, record) for n, record in enumerate(records))
    buffer, found = bytearray(), []
    for at in range(0, len(stream), size):
        buffer += stream[at : at + size]
        found += mseed.take_records(buffer)
    assert found == [(b"SL%06X" % n, record) for n, record in enumerate(records)]


def test_damaged_packet_costs_only_itself():
    counts, file, notes = np.round(shaking() * 1e6).astype(np.int32), io.BytesIO(), []
    obspy.Trace(counts, {"station": "A", "channel": "HNZ", "sampling_rate": 100}).write(
        file, "MSEED", reclen=512
    )
    records = [record for _, record in mseed.take_records(bytearray(file.getvalue()))]
    (lost,) = mseed.traces(records[2], "a")
    records[2] = records[2][:200] + bytes(range(100)) + records[2][300:]
    found = mseed.decode_records(records, "a", notes.append)
    assert sum(len(one.samples) for one in found) == len(counts) - len(lost.samples)
    assert notes == [".A..HNZ: a damaged packet was dropped."]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("M/S**2", (2, 1)), ("gal", (2, 0.01)), ("nm/sec", (1, 1e-9)), ("cm/s/s", (2, 0.01)), ("mm", (0, 1e-3))],
)
def test_units_are_brought_to_metres(text, expected):
    assert Units.parse(text) == Units(*expected)


def test_read_command_needs_no_center(tmp_path, capsys):
    ran = command(capsys, "records", "read", write_sac(tmp_path / "a.sac", a=None))
    (row,) = csv.DictReader(io.StringIO(ran.out))
    assert (row["event"], row["station"], row["flag"]) == ("2020-03-01T12:00:05Z", "XX.A", "")
    assert float(row["log_pd"]) == pytest.approx(EXPECTED.window.features[0], abs=1e-4)
    assert "not a unit" in command(capsys, "records", "read", tmp_path, "--units", "volts").err


def test_real_records_agree_with_their_index(data):
    folder = data / "waveforms"
    with (folder / "INDEX.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if row["set"] in ("ipoc", "knet") or "hv709" in row["event"]
        ]
    paths = [folder / row["file"] for row in rows]
    found = read_waveforms(paths, WaveformOptions([folder / "fdsn" / "hv70907436"], "m/s2"))
    records = {trace.source: screen(trace) for trace in found.traces}
    for row, path in zip(rows, paths, strict=True):
        record = records[str(path)]
        assert record.origin.magnitude == float(row["mag"])
        if record.window:
            expected = np.hypot(float(row["epi_km"]), float(row["depth_km"]))
            assert record.window.distance_km == pytest.approx(expected, rel=0.01)
        if row["p_after_start_s"]:
            assert (record.p_time - record.start).total_seconds() == pytest.approx(
                float(row["p_after_start_s"]), abs=0.01
            )
    assert [record.station for record in records.values() if record.flag == "clipped"] == ["HV.HUAD"]
