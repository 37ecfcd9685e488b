import io
import json
import shutil
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from testcenter import Center, CenterError, InputError
from testcenter.core.packing import digest, sha256
from testcenter.formats.models import model_output
from testcenter.seals.signing import is_signed
from testcenter.store import turns
from testcenter.store.database import Database
from testcenter.web import Settings, health
from testcenter.web.application import application
from tests import helpers

ROUTE = "/api/experiments/trial/forecasts/guest/"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    center = helpers.prospective_center(tmp_path_factory.mktemp("live"), helpers.Clock("2011-01-20"))
    return center.folder, center.new_token("trial", "guest")


class Visitor:
    def __init__(self, folder, token, **settings):
        self.clock, self.token = helpers.Clock("2011-01-21"), token
        self.center = Center(folder, clock=self.clock)
        self.http = TestClient(
            application(self.center, Settings(**settings), self.clock, lambda: {"problems": []})
        )

    def put(self, body=None, date="next", *, token=None, route=ROUTE):
        headers = {"Authorization": f"Bearer {token or self.token}"}
        return self.http.put(
            route + date, content=helpers.rates_csv() if body is None else body, headers=headers
        )


@pytest.fixture
def guest(original, tmp_path):
    return Visitor(
        shutil.copytree(original[0], tmp_path / "center"), original[1], max_upload_mb=1, uploads_per_hour=8
    )


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_receipt_is_the_signed_seal_and_is_given_again(guest):
    assert guest.put(date="next?dry_run=true").json()["valid"]
    assert guest.center.verify().seals == 0
    receipt = guest.put().json()
    record = {key: value for key, value in receipt.items() if key not in ("seal", "public_key", "signature")}
    assert digest(record) == receipt["seal"] == guest.center.verify().head
    assert is_signed(guest.center.public_key(), f"testcenter seal 1 {receipt['seal']}", receipt["signature"])
    assert guest.put(helpers.rates_csv(0.3)).status_code == 409
    guest.clock.set("2011-01-29")
    assert guest.put(date="2011-02-15").json() == receipt


def test_upload_is_hidden_everywhere_until_its_deadline(guest, tmp_path):
    secret = guest.put().json()["sha256"]
    site = guest.center.report().parent

    def shown():
        texts = (
            guest.http.get(route).text for route in (ROUTE + "2011-02-01", "/api/experiments/trial/forecasts")
        )
        return [secret in text for text in (*texts, (site / "proof/chain.jsonl").read_text())]

    assert shown() == [False] * 3
    assert not any(
        secret in path.name or secret.encode() in path.read_bytes()
        for path in site.rglob("*")
        if path.is_file()
    )
    assert Center.verify_site(site).ok
    with pytest.raises(InputError, match="no forecast"):
        guest.center.export("trial", "guest", "2011-02-01", tmp_path / "x.csv")
    with pytest.raises(InputError, match="hidden until 2011-01-28"):
        guest.center.archive(tmp_path / "x.zip")
    guest.clock.set("2011-01-28")
    guest.center.report()
    assert shown() == [True] * 3
    assert guest.http.get(ROUTE + "2011-02-01?format=zones").text.startswith("zone,probability")


def test_upload_is_refused_from_the_cutoff_and_the_round_is_failed(guest):
    guest.clock.set("2011-01-28")
    assert guest.put(date="2011-02-01").status_code == 409
    guest.center.run("trial")
    rows = guest.center.query("SELECT status, reason FROM forecasts WHERE entrant = 'guest'").rows
    assert rows == [("failed", "nothing was uploaded by the cut-off.")]
    assert guest.put().json()["round_start"] == "2011-03-01T00:00:00Z"


def test_dry_run_shows_a_forecast_that_is_a_hundred_times_too_high(guest):
    events = guest.center.catalog("quakes").query(
        "magnitude >= 4 and 10 <= longitude < 12 and 40 <= latitude < 42 and time >= '2001-01-01T00:00Z'"
    )
    usual = len(events) / 3652 * 28
    fair, wild = (guest.put(helpers.rates_csv(n * usual / 16), "next?dry_run=true").json() for n in (1, 100))
    assert (fair["expected"], fair["usual"], fair["warnings"]) == (
        pytest.approx(usual),
        pytest.approx(usual),
        [],
    )
    assert "100 times the usual" in wild["warnings"][0]
    assert (guest.put(date="next?dry-run=true").status_code, guest.center.verify().seals) == (422, 0)


@pytest.mark.parametrize(
    ("text", "cause"), [('{"notes": [', "left out"), ('{"tables": [{"rows": []}]}', "needs columns")]
)
def test_dry_run_checks_the_explanation(guest, text, cause):
    body = zipped({"forecast.csv": helpers.rates_csv(), "explain.json": text})
    (warning,) = guest.put(body, "next?dry_run=true").json()["warnings"]
    assert ("explain.json" in warning, cause in warning) == (True, True)


def test_upload_is_replaced_until_its_deadline_and_both_stay_on_the_chain(guest):
    first = guest.put(helpers.rates_csv(20)).json()
    second = guest.put(date="next?replace=true").json()
    assert (second["replaces"], guest.put(date="next?replace=true").json()) == (first["seal"], second)
    guest.clock.set("2011-01-28")
    assert guest.put(helpers.rates_csv(0.3), "2011-02-01?replace=true").status_code == 409
    assert guest.center.query("SELECT sha256 FROM forecasts").rows == [(second["sha256"],)]
    site = guest.center.report().parent
    for checked in (guest.center.verify(head=first["seal"]), Center.verify_site(site, head=first["seal"])):
        assert (checked.problems, checked.seals) == ((), 2)
    with Database(guest.center.folder).writing() as session:  # the operator prefers the first
        session.execute("CREATE TEMP TABLE old AS FROM former_seals; DELETE FROM former_seals")
        session.execute("INSERT INTO former_seals FROM seals; DELETE FROM seals; INSERT INTO seals FROM old")
    assert [problem[-12:] for problem in guest.center.verify().problems] == [" should not.", "s set aside."]


def test_team_sends_rounds_ahead_and_alone_reads_them_back(guest):
    receipt = guest.put(date="2011-04-15").json()
    assert "last round that is open" in guest.put(date="2013-10-01").json()["error"]
    own, rival = (
        {"Authorization": f"Bearer {t}"} for t in (guest.token, guest.center.new_token("trial", "rival"))
    )
    assert guest.http.get(ROUTE + "2011-04-01", headers=own).json()["seal"] == receipt["seal"]
    rates = pd.read_csv(io.BytesIO(guest.http.get(ROUTE + "2011-04-01?format=csv", headers=own).content))
    assert rates.iloc[:, 6:].to_numpy().sum() == pytest.approx(16 * 0.2)
    for headers in ({}, rival):
        assert guest.http.get(ROUTE + "2011-04-01?format=csv", headers=headers).status_code == 404
    assert guest.put(date="next").status_code == 201


def test_team_gets_the_input_that_a_hosted_model_gets(guest):
    route = "/api/experiments/trial/inputs/guest/2011-02-01"
    assert guest.http.get(route).status_code == 401
    guest.clock.set("2011-01-28")
    guest.center.run("trial")
    sealed = json.loads(guest.http.get(ROUTE.replace("guest", "flat") + "2011-02-01").json()["inputs"])
    answer = guest.http.get(route, headers={"Authorization": f"Bearer {guest.token}"})
    with zipfile.ZipFile(io.BytesIO(answer.content)) as files:
        assert all(sha256(files.read(name)) == sealed[name] for name in ("catalog.csv", "cells.csv"))
        assert json.loads(files.read("job.json"))["cutoff"] == "2011-01-28T00:00:00Z"


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_repeated_rows_are_refused_before_they_are_parsed(guest, form, monkeypatch):
    read_table = model_output.read_table

    def read_only_the_start(source, *more, **options):
        assert len(source.data) <= 2**16
        return read_table(source, *more, **options)

    monkeypatch.setattr(model_output, "read_table", read_only_the_start)
    monkeypatch.delattr(model_output, "read_parquet")
    table = pd.DataFrame({"cell": [0] * 100_000, "rate": 0.1})
    answer = guest.put(table.to_csv(index=False) if form == "csv" else table.to_parquet())
    assert (answer.status_code, "Are rows repeated?" in answer.json()["error"]) == (422, True)


def test_endless_row_is_refused_before_it_is_parsed(guest):
    assert "far more fields" in guest.put(b"cell,rate\n" + b"0," * 400_000).json()["error"]


def test_leaderboard_is_worked_out_once_for_each_state_of_the_store(guest, monkeypatch):
    calls, board = [], guest.center.board
    monkeypatch.setattr(guest.center, "board", lambda *asked: calls.append(asked) or board(*asked))

    def entrants():
        return len(guest.http.get("/api/experiments/trial/leaderboard").json()["grid"])

    assert (entrants(), entrants(), len(calls)) == (2, 2, 1)
    guest.center.new_token("trial", "another")
    assert (entrants(), len(calls)) == (3, 2)


def test_pages_health_and_uploads_do_not_wait_for_readers(guest, monkeypatch):
    (guest.center.folder / "site").mkdir()
    (guest.center.folder / "site/index.html").write_text("Home")
    begun, release, board = threading.Event(), threading.Event(), guest.center.board
    monkeypatch.setattr(
        guest.center, "board", lambda *asked: (begun.set(), release.wait(60), board(*asked))[-1]
    )
    with guest.http, ThreadPoolExecutor(50) as pool:
        readers = [pool.submit(guest.http.get, "/api/experiments/trial/leaderboard") for _ in range(50)]
        assert begun.wait(60)
        served = (
            guest.http.get("/").text,
            guest.http.get("/api/health").json()["seals"],
            guest.put().status_code,
        )
        waiting = sum(not reader.done() for reader in readers)
        release.set()
    assert (served, waiting, {reader.result().status_code for reader in readers}) == (
        ("Home", 0, 201),
        50,
        {200},
    )


def test_health_answers_while_a_writer_holds_the_store(guest, monkeypatch):
    monkeypatch.setattr(health, "_PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(turns, "_NOTABLE_SECONDS", 0.0)
    with Database(guest.center.folder).writing():
        answer = guest.http.get("/api/health")
    assert (answer.status_code, answer.json()["service"]["waits"][0]["cause"]) == (
        503,
        "another command is writing",
    )


def test_lost_key_is_a_problem_and_the_good_site_stays(guest):
    site = guest.center.report().parent
    (guest.center.folder / "testcenter.key").unlink()
    with pytest.raises(CenterError, match="key cannot be read"):
        guest.center.report()
    assert Center.verify_site(site).ok
    assert (
        sum("key cannot be read" in problem for problem in guest.http.get("/health").json()["problems"]) == 1
    )


def test_metrics_hold_the_health(guest):
    guest.put()
    lines = guest.http.get("/metrics").text.splitlines()
    samples = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    assert float(samples['testcenter_forecasts{experiment="trial",status="sealed"}']) == 1
    assert (
        float(samples['testcenter_next_step_timestamp_seconds{experiment="trial",step="issue"}'])
        == 1296172800
    )
    assert float(samples["testcenter_healthy"]) == 0


def test_other_sites_may_read_and_may_not_upload(guest):
    origin = {"Origin": "https://example.org"}
    assert guest.http.get("/api/experiments", headers=origin).headers["Access-Control-Allow-Origin"] == "*"
    asked = guest.http.options(ROUTE + "next", headers={**origin, "Access-Control-Request-Method": "PUT"})
    assert asked.status_code == 400


def test_deadline_that_passes_while_the_upload_is_read_refuses_it(guest):
    ticks = iter(["2011-01-27T23:59:59"])
    slow = Center(guest.center.folder, clock=lambda: helpers.Clock(next(ticks, "2011-01-28"))())
    with pytest.raises(InputError, match="closed at"):
        slow.upload("trial", "guest", "2011-02-01", helpers.rates_csv(), token=guest.token)
    assert guest.center.verify().seals == 0


def test_token_is_stored_hashed_and_is_good_for_one_entrant_until_revoked(guest):
    assert guest.token[3:].encode() not in (guest.center.folder / "testcenter.duckdb").read_bytes()
    assert guest.http.put(ROUTE + "next", content=b"x").status_code == 401
    assert guest.put(route=ROUTE.replace("guest", "flat")).status_code == 403
    new = guest.center.new_token("trial", "guest")
    assert (guest.put().status_code, guest.put(date="next?dry_run=1", token=new).status_code) == (401, 200)
    guest.center.revoke_token("trial", "guest")
    assert guest.put(token=new).status_code == 401


def test_strangers_cannot_use_up_an_authors_allowance(guest):
    assert [guest.put(token="wrong").status_code for _ in range(9)] == [401] * 8 + [429]
    assert [guest.put(b"").status_code for _ in range(8)] == [422] * 8
    assert 0 < int(guest.put().headers["Retry-After"]) <= 3600


def test_bad_upload_says_why_and_seals_nothing(guest):
    for body, status, cause in (
        (helpers.rates_csv().replace(b"\n3,0.2", b"\n3,-1"), 422, "forecast.csv, line 5"),
        (bytes(2**20 + 1), 413, "limit is 1 MB"),
        (iter([bytes(2**19)] * 3), 413, "limit is 1 MB"),
        (zipped({"run.py": "", "forecast.csv": ""}), 422, "run.py"),
        (b"PK\x03\x04 cut", 422, "damaged"),
    ):
        answer = guest.put(body)
        assert (answer.status_code, cause in answer.json()["error"]) == (status, True)
    assert guest.center.verify().seals == 0
    assert (
        guest.put(zipped({"out/forecast.csv": helpers.rates_csv(), "out/explain.json": "{}"})).status_code
        == 201
    )


def test_name_with_a_slash_goes_by_its_slug(guest):
    token = guest.center.new_token("trial", "a/b <i>", kind="zones")
    entrants = guest.http.get("/api/experiments/trial").json()["entrants"]
    route = ROUTE.replace("guest", entrants[-1]["slug"])
    answer = guest.put(b"zone,probability\nwest,0.5\neast,0.1\n", token=token, route=route)
    assert answer.json()["entrant"] == "a/b <i>"


def test_retrospective_experiment_takes_no_uploads(center, tmp_path):
    center.add_experiment(helpers.write_experiment(tmp_path))
    with pytest.raises(InputError, match="only a prospective"):
        center.new_token("trial", "guest")
    assert "guest" not in center.models()["name"].tolist()


def test_routes_answer_in_json_and_serve_the_site_alone(guest):
    get = guest.http.get
    assert get("/api/experiments").json()[0]["experiment"] == "trial"
    assert get("/api/experiments/trial").json()["next_round"]["cutoff"] == "2011-01-28T00:00:00Z"
    assert get("/api/experiments/trial/cells.csv").text.count("\n") == 17
    assert get("/api/experiments/trial/leaderboard").json().keys() == {"grid", "zones", "alarms"}
    assert 'Did you mean "trial"' in get("/api/experiments/trail").json()["error"]
    assert (get("/api/health").status_code, get("/api/status").json()["healthy"]) == (503, False)
    assert (get(ROUTE + "soon").status_code, get("/").status_code) == (422, 404)
    (guest.center.folder / "site").mkdir()
    for name in ("index.html", ".git"):
        (guest.center.folder / "site" / name).write_text("Home")
    assert get("/.git").status_code == 404
    assert (get("/").text, get("/%2e%2e/testcenter.key").status_code) == ("Home", 404)
