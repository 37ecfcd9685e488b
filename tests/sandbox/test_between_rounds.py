"""What is kept from one round or worker for the next: compiled code, and the unchanged part of the input."""

from hypothesis import given
from hypothesis import strategies as st

from testcenter.sandbox import folders
from tests.helpers import run_entrants, write_model

HOARDER = """
    from pathlib import Path
    from testcenter import sdk

    cache = Path.home() / ".cache"
    there = sorted(path.name for path in cache.glob("*"))
    cache.mkdir(exist_ok=True)
    (cache / "compiled").write_text("code")

    def forecast(job):
        print(there)
        cache.mkdir(exist_ok=True)
        (cache / "future").write_text(str(job.catalog.time[-1]))
        return [0.1] * len(job.grid)

    sdk.run(forecast)
"""
TEXTS = [b"0123456789", b"abcdefghij"]
VIEWS = [memoryview(text) for text in TEXTS]


def test_later_worker_gets_what_was_compiled_and_nothing_of_a_round(center, tmp_path):
    run_entrants(center, [write_model(tmp_path, "hoarder", HOARDER)], jobs=1)
    center.enter("trial", "hoarder", name="again")
    center.run("trial", jobs=1)
    assert "[]" in str(center.log("trial", "hoarder", "2010-03-01"))
    assert "['compiled']" in str(center.log("trial", "again", "2010-01-01"))


@given(
    st.lists(
        st.dictionaries(st.sampled_from(["a", "b/c"]), st.tuples(*[st.integers(0, n) for n in (3, 1, 10)]))
    )
)
def test_input_folder_always_holds_just_what_it_was_last_shown(tmp_path_factory, rounds):
    folder = folders.InputFolder(path := tmp_path_factory.mktemp("input"))
    for cuts in rounds:
        files = {name: (TEXTS + VIEWS)[text][first:last] for name, (text, first, last) in cuts.items()}
        folder.show(files)
        assert folders.collect(path, 100) == {name: bytes(content) for name, content in files.items()}
