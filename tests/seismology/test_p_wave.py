import math
from dataclasses import replace

import numpy as np
import pytest
from early_warning import exact
from hypothesis import given
from hypothesis import strategies as st

from testcenter.core.records import Sensor, Units
from testcenter.seismology.picking import Picker
from testcenter.seismology.screening import screen
from tests.seismograms import START, shaking, trace

P_TIME = START.timestamp + 15
FULL_SCALE = np.round(shaking() / abs(shaking()).max() * 2**23)


@pytest.mark.parametrize("exponent", exact.EXPONENTS, ids=str)
def test_features_match_the_closed_forms_of_an_exponential(exponent):
    assert exact.exponential_errors(exponent).max() < 1e-3


@pytest.mark.parametrize("order", [0, 1, 2])
def test_every_kind_of_sensor_gives_the_peak_and_energy_of_the_ground(order):
    assert exact.onset_errors(order).max() < 0.01


def test_a_stronger_shaking_moves_only_the_features_of_size():
    weak, strong = (np.array(screen(trace(shaking() * gain)).window.features) for gain in (1, 10))
    assert strong - weak == pytest.approx([1, 0, 0, 2, 0, 1, 0], abs=1e-5)


@pytest.mark.parametrize("p_time", [math.nan, P_TIME], ids=["automatic", "header"])
def test_nothing_after_the_window_and_no_label_changes_a_record(p_time):
    whole = trace(p_time=p_time)
    record = screen(whole)
    end = round((record.p_time.timestamp() - whole.start) * 100) + 400
    wild = np.concatenate([whole.samples[:end], np.full(300, 50.0), np.full(300, np.nan)])
    for samples in (wild, whole.samples[:end]):
        other = screen(replace(whole, samples=samples, origin=replace(whole.origin, magnitude=2.0)))
        assert (other.p_time, other.flag) == (record.p_time, None)
        assert other.window.acceleration.tobytes() == record.window.acceleration.tobytes()
        assert other.window.features == record.window.features


@pytest.mark.parametrize("magnitude", [3.0, 5.0, 7.0])
def test_picker_finds_the_onset(magnitude):
    (onset,) = Picker(100.0, 2).feed(shaking(magnitude))
    assert abs(onset - 1500) <= 8


def test_picker_passes_over_noise_and_a_short_burst():
    noise = np.random.default_rng(1).standard_normal(200_000)
    noise[5000:5010] *= 8
    assert Picker(100.0, 2).feed(noise) == []


def test_s_wave_is_no_new_earthquake_but_a_main_shock_is():
    def onsets(later):
        return Picker(100.0, 2).feed(
            shaking(4.0, seconds=50) + later * shaking(4.0, p_after_s=35, seconds=50)
        )

    assert len(onsets(4)) == 1
    assert onsets(100) == pytest.approx([1500, 3500], abs=10)


@given(st.lists(st.integers(1, 4999), max_size=40, unique=True))
def test_picks_do_not_depend_on_the_packets(cuts):
    samples, picker = shaking(3.0, seconds=50) + shaking(6.5, p_after_s=33, seconds=50), Picker(100.0, 2)
    found = [onset for part in np.split(samples, sorted(cuts)) for onset in picker.feed(part)]
    assert len(found) == 2
    assert found == Picker(100.0, 2).feed(samples)


def test_the_earthquake_that_is_due_is_picked_and_not_its_foreshock():
    both = trace(shaking(3.5, p_after_s=8, seconds=50) + shaking(5.5, p_after_s=35, seconds=50))
    found = screen(replace(both, origin=replace(both.origin, time=both.start + 25)))
    assert found.p_time.timestamp() - both.start == pytest.approx(35, abs=0.1)


def gapped():
    samples = shaking()
    samples[1600:1650] = np.nan
    return samples


@pytest.mark.parametrize(
    ("samples", "fields", "flag", "reason"),
    [
        (None, {"s_time": P_TIME + 3.9}, "early S", "3.90 s after P, by the header"),
        (None, {"epicentral_km": 30.0}, "early S", "by the distance"),
        (None, {"s_time": P_TIME + 4, "epicentral_km": 30.0}, None, None),
        (gapped(), {}, "gapped", "0.50 s"),
        (np.clip(shaking(), -0.01, 0.01), {}, "clipped", "cut flat"),
        (FULL_SCALE, {"sensor": Sensor(True, Units(2, 1e-7))}, "clipped", "24 bits"),
        (np.round(shaking(seed=2) * 300), {"sensor": Sensor(True, Units(2, 1e-3))}, None, None),
        (shaking()[:1899], {}, "incomplete", "ends less than 4 s"),
        (None, {"p_time": START.timestamp + 4.9}, "incomplete", "starts less than 5 s"),
        (shaking()[:1400], {"p_time": math.nan}, "incomplete", "no P wave"),
        (np.full(2500, 3.0), {}, "incomplete", "dead"),
        (np.full(2500, np.nan), {}, "incomplete", "no samples"),
        (shaking() * 1e9, {}, "implausible", "wrong units"),
        (None, {"sensor": Sensor(True)}, "incomplete", "--units"),
        (None, {"origin": None}, "incomplete", "--events"),
        (None, {"epicentral_km": math.nan}, "incomplete", "no distance"),
    ],
)  # fmt: skip
def test_a_record_is_flagged_with_its_reason(samples, fields, flag, reason):
    record = screen(trace(samples, **{"p_time": P_TIME} | fields))
    assert record.flag == flag
    assert record.reason is None if reason is None else reason in record.reason
