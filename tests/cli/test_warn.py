import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from early_warning.feed import Feed, packets, station_xml

from testcenter import Center
from tests.helpers import command
from tests.seismograms import START, shaking, warning_center, write_sac, write_warning_experiment

GAIN = 1e8
LARGE, SMALL = "XX.BIG..HNZ", "XX.LOW.00.HNZ"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warn")
    center = warning_center(folder, ["pd-threshold", "early-warning"])
    center.run("quick", jobs=1)
    (center.folder / "stations.xml").write_text(station_xml([LARGE, SMALL], GAIN))
    return center


def recorded(channel, magnitude):
    return packets(channel, START.timestamp, shaking(magnitude) * GAIN)


def warn(capsys, center, *words):
    ran = command(capsys, "-C", center.folder, "warn", *words)
    return ran, [json.loads(line) for line in ran.out.splitlines()]


def test_network_is_trained_in_the_sandbox_and_parts_the_classes(trained):
    row = trained.leaderboard("quick").set_index("entrant").loc["early-warning"]
    assert (row["failed"], row["all_hits"], row["all_cost"]) == (0, 6, 0)


def test_replay_prints_warnings_alone_unless_asked_for_all(trained, tmp_path, capsys):
    write_sac(tmp_path / "big.sac", shaking(6.2), kstnm="BIG")
    write_sac(tmp_path / "low.sac", shaking(3.2), kstnm="LOW")
    ran, (line,) = warn(capsys, trained, tmp_path)
    assert (line["channel"], line["warning"], line["p_time"][:19]) == (LARGE, True, "2020-03-01T12:00:15")
    assert line["probability"] > 0.9
    assert line["delay_s"] == pytest.approx(4 + line["processing_s"], abs=1e-3)
    assert "P waves judged: 2. Warnings: 1." in ran.err
    _, lines = warn(capsys, trained, tmp_path, "--all", "--entrant", "pd-threshold")
    assert [line["warning"] for line in lines] == [True, False]


def test_replay_reports_a_p_wave_that_a_long_gap_cuts(trained, tmp_path, capsys):
    records = recorded(LARGE, 6.2)
    (tmp_path / "a.mseed").write_bytes(b"".join(records[:18] + records[21:]))
    ran, lines = warn(capsys, trained, tmp_path, "--stations", trained.folder / "stations.xml")
    assert lines == []
    assert "is not judged: its samples stop less than 4 s after P" in ran.err


def test_stream_with_disorder_junk_and_repeats_gives_what_the_file_gives(trained, tmp_path, capsys):
    records = recorded(LARGE, 6.2)
    (tmp_path / "a.mseed").write_bytes(b"".join(records))
    sent = [*records[:15], b"junk" * 99, records[17], records[16], *recorded("XX.BIG..HNE", 7), *records[13:]]

    def serve():
        with feed.client() as link:
            link.sendall(b"".join(sent))

    options = ("--units", "m/s2", "--gain", GAIN, "--patience", 600)
    with closing(Feed("tcp")) as feed, ThreadPoolExecutor() as pool:
        pool.submit(serve)
        _, (live,) = warn(capsys, trained, feed.address, "--once", *options)
    _, (replayed,) = warn(capsys, trained, tmp_path / "a.mseed", *options)
    assert all(live[key] == replayed[key] for key in ("p_time", "probability", "features", "flag"))


def test_seedlink_resumes_in_the_middle_of_a_p_wave(trained):
    both = [
        record for pair in zip(recorded(LARGE, 6.2), recorded(SMALL, 3.2), strict=True) for record in pair
    ]

    def serve():
        with feed.client() as link:
            link.sendall(feed.framed(both[:34]) + b"SL000022" + both[34][:200])
        with feed.client() as link:
            link.sendall(feed.framed(both[34:]))

    with closing(Feed("seedlink")) as feed, ThreadPoolExecutor() as pool:
        pool.submit(serve)
        with closing(trained.warn(feed.address, stations=[trained.folder / "stations.xml"])) as judgements:
            found = [next(judgements), next(judgements)]
    assert {(one.channel, one.warning, one.flag) for one in found} == {
        (LARGE, True, None),
        (SMALL, False, None),
    }
    asked = [
        "HELLO",
        "STATION BIG XX",
        "SELECT HNZ.D",
        "DATA",
        "STATION LOW XX",
        "SELECT 00HNZ.D",
        "DATA",
        "END",
    ]
    assert feed.commands[0] == asked
    assert [said for said in feed.commands[1] if said.startswith("DATA")] == ["DATA 000021", "DATA 000022"]


def test_server_that_does_not_speak_seedlink_is_an_error(trained, capsys):
    def serve():
        with feed.client() as link:
            link.recv(100)
            link.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with closing(Feed("tcp")) as feed, ThreadPoolExecutor() as pool:
        pool.submit(serve)
        ran, _ = warn(capsys, trained, feed.address.replace("tcp", "seedlink"), "--units", "gal")
    assert ran.code == 2
    assert "not a SeedLink server" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["ftp://", "--units", "gal"], "neither seedlink"),
        (["tcp://", "--units", "gal"], "neither seedlink"),
        (["tcp://"], "--stations"),
        (["tcp://", "a.sac"], "one address"),
        (["absent.sac"], "absent.sac: cannot read it"),
        (["a.sac", "--entrant", "early"], "has no entrant"),
        (["a.sac", "--patience", "-1"], "--patience"),
    ],
    ids=range(7),
)
def test_bad_request_is_refused(trained, capsys, words, message):
    ran, lines = warn(capsys, trained, *words)
    assert (ran.code, lines) == (2, [])
    assert message in ran.err


def test_center_must_have_trained_a_classifier(tmp_path, capsys):
    center = Center.init(tmp_path)
    assert "no warning experiment" in warn(capsys, center, "a.sac")[0].err
    center.import_records("shakes", write_sac(tmp_path / "a.sac"))
    center.add_experiment(write_warning_experiment(tmp_path))
    assert "not trained" in warn(capsys, center, "a.sac")[0].err
