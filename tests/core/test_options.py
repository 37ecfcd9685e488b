import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testcenter import InputError, bundled
from testcenter.core.model import Manifest
from testcenter.core.options import Option
from testcenter.formats.models.model_folder import read_model
from tests import helpers


@pytest.mark.parametrize(
    ("model", "name", "value"),
    [
        ("genetic", "genome", "small"),
        ("genetic", "aftershocks", "no"),
        ("genetic", "population", 2.5),
        ("genetic", "runs", True),
        ("genetic", "crossover", 1.1),
        ("genetic", "omori_p", 1),
        ("genetic", "uniform_share", 0),
        ("genetic", "min_magnitude", "low"),
        ("genetic", "declustering", ["windows"]),
        ("etas", "mc", "low"),
        ("etas", "fit_years", 0),
        ("etas", "background", "flat"),
        ("etas", "neighbours", 1.5),
        ("etas", "simulations", True),
        ("besbn", "search", "hawk"),
        ("besbn", "population", 2.5),
        ("besbn", "folds", 1),
        ("besbn", "c1_days", 0),
        ("besbn", "a1_magnitude", "7"),
        ("besbn", "force_link", 1),
        ("renewal", "likelihood", "mean"),
        ("renewal", "laws", []),
        ("renewal", "laws", ["bbt"]),
        ("renewal", "draws", 1.5),
        ("renewal", "merge_days", -1),
        ("early-warning", "alpha", 0),
        ("early-warning", "max_parents", []),
        ("early-warning", "folds", 1),
        ("early-warning", "use_distance", "no"),
        ("smoothed", "neighbours", "banana"),
        ("ensemble", "prior_events", 0),
        ("etas-temporal", "mc", "low"),
        ("poisson", "b_value", -1),
    ],
)
def test_bundled_model_refuses_a_bad_option_by_name(model, name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        read_model(bundled.MODELS / model).manifest.with_defaults({name: value})


def test_every_bundled_option_is_declared_with_help_and_survives_the_store():
    for file in bundled.MODELS.glob("*/model.toml"):
        manifest = read_model(file).manifest
        assert [name for name, option in manifest.declared.items() if option.help] == list(manifest.options)
        assert Manifest.from_dict(json.loads(json.dumps(manifest.to_dict()))) == manifest


@given(st.integers(-5, 15) | st.floats(-5, 15) | st.booleans() | st.text(max_size=3))
def test_a_whole_number_in_range_is_taken_and_all_else_is_refused(value):
    option = Option("auto", "integer", min=1, below=10)
    if not isinstance(value, bool | str) and value in range(1, 10):
        assert type(checked := option.checked("n", value)) is int
        assert checked == value
    else:
        with pytest.raises(InputError, match='"auto", or a whole number, at least 1 and below 10'):
            option.checked("n", value)


def test_bad_option_is_refused_on_entry_and_spends_no_name(center, tmp_path, capsys):
    center.add_experiment(helpers.write_experiment(tmp_path))
    enter = ("-C", center.folder, "experiment", "enter", "trial", "smoothed", "--name", "bad", "--options")
    for options in ("neighbours=banana", "neighbours=[1, 0]"):
        ran = helpers.command(capsys, *enter, options)
        assert (ran.code, "neighbours must be a whole number, at least 1" in ran.err) == (2, True)
    assert helpers.command(capsys, *enter, "neighbours=2").code == 0
    assert center.sql("SELECT entrant FROM entrants")["entrant"].tolist() == ["poisson", "bad"]
    assert (
        "nearest neighbour"
        in helpers.command(capsys, "-C", center.folder, "model", "options", "smoothed").out
    )


def test_plain_defaults_and_plain_tables_take_any_value(tmp_path):
    more = '[options]\nsize = 1\nkernel = { default = "gauss", wide = "cauchy" }'
    manifest = read_model(helpers.write_model(tmp_path, "plain", "", more=more)).manifest
    assert manifest.with_defaults({"size": "big"}) == {
        "size": "big",
        "kernel": {"default": "gauss", "wide": "cauchy"},
    }


def test_misspelt_declaration_names_its_line(tmp_path):
    more = '[options]\nsize = { default = 1, mix = 0, help = "How big." }'
    with pytest.raises(InputError, match=r'model.toml.*6.*unknown key "mix"'):
        read_model(helpers.write_model(tmp_path, "typo", "", more=more))
