from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import numpy as np
import pytest
from early_warning.feed import Feed, packet

from testcenter.early_warning import seedlink


@pytest.mark.parametrize("stays_open", [True, False])
def test_station_that_the_server_accepts_and_never_sends_is_named(monkeypatch, stays_open):
    monkeypatch.setattr(seedlink, "_HEARD_WITHIN_S", 1e9 if not stays_open else 0.5)
    notes, named = [], Event()

    def serve():
        with feed.client() as link:
            link.sendall(feed.framed([packet("XX.GOOD..HNZ", 0, np.zeros(100))]))
            return not stays_open or named.wait(60)

    def note(text):
        notes.append(text)
        if "Nothing has come" in text:
            named.set()

    with closing(Feed("seedlink")) as feed, ThreadPoolExecutor() as pool:
        served = pool.submit(serve)
        stream = seedlink.Stream(feed.address, ["XX.GOOD..HNZ", "XX.TYPO..HNZ"], note)
        assert sum(len(records) for _, records in stream.batches(reconnect=False)) == 1
    assert served.result()
    assert [text.split(" The")[0] for text in notes if "Nothing" in text] == [
        "Nothing has come from XX.TYPO."
    ]
