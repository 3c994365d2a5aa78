import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mecopt
from mecopt.models.quantities import units


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1.1 kbit", units.SIZE, 1100),
        ("2 B", units.SIZE, 16),
        ("1,5 kB", units.SIZE, 12_000),
        ("1 KiB", units.SIZE, 8192),
        ("3Mb", units.SIZE, 3e6),
        ("3 MB", units.SIZE, 24e6),
        ("1\u202f500 MEGABITS", units.SIZE, 1.5e9),
        ("1,234,567.5", units.SIZE, 1_234_567.5),
        ("2.5 ghz", units.SPEED, 2.5e9),
        ("20 dBm", units.POWER, 0.1),
        ("250 µW", units.POWER, 2.5e-4),
        ("−170 dBm/Hz", units.DENSITY, 1e-20),
        ("-40 dB", units.GAIN, 1e-4),
        ("0.3 km", units.DISTANCE, 300),
        ("0.5 Gcycles", units.CYCLES, 5e8),
        ("800 cycles per byte", units.CYCLES_PER_BIT, 100),
    ],
)
def test_units_convert_to_si(text, kind, value):
    assert units.to_si(text, kind) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mecopt.Channel(noise_density="-114 dBm"), "noise power.*density"),
        (lambda: mecopt.Channel(noise_density=-174), '"-174 dBm/Hz"'),
        (lambda: mecopt.Channel(reference_gain=-40), '"-40 dB"'),
        (lambda: mecopt.Channel(bandwidth="1 Mbit"), "measures a size"),
        (lambda: mecopt.Channel(bandwidth="1 mHz"), 'Did you mean "MHz"'),
        (lambda: mecopt.Device(max_power="100 MW"), 'Did you mean "mW"'),
        (lambda: mecopt.Device(max_power="20 dB"), "measures a gain"),
        (lambda: mecopt.Device(distance=1e30), "out of range"),
        (lambda: mecopt.Problem(["3 mb"], 1), "megabits or megabytes"),
        (lambda: mecopt.Problem(["1,500 B"], 1), r"1500 or 1\.500"),
        (lambda: mecopt.Problem(["1,2,3"], 1), "not a number"),
        (lambda: mecopt.Problem([10**400], 1), "out of range"),
    ],
)
def test_a_wrong_unit_is_an_error_with_its_cure(build, message):
    with pytest.raises(mecopt.InputError, match=message):
        mecopt.Problem([1], 1, devices=[build()])


@pytest.mark.parametrize(
    ("build", "guess"),
    [
        (lambda: mecopt.Device(max_power=23), '"23 dBm"'),
        (lambda: mecopt.Device(capacitance=1e27), "1e-27"),
        (lambda: mecopt.Problem([1], 1, server_speed=2.5), '"2.5 GHz"'),
        (lambda: mecopt.Channel(bandwidth=20), '"20 MHz"'),
        (lambda: mecopt.Channel(noise_density=4e-15), "divide it by the bandwidth"),
    ],
)
def test_an_implausible_value_warns_with_what_was_meant(build, guess):
    with pytest.warns(mecopt.InputWarning, match=guess):
        build()


@settings(max_examples=500)
@given(
    st.text("0123456789.,eE+-−' _kMGBbdmW/Hzit%\n", max_size=12) | st.text(max_size=6),
    st.sampled_from([units.SIZE, units.POWER, units.DENSITY, units.NUMBER, units.FRACTION]),
)
def test_any_text_is_a_workable_number_or_our_error(text, kind):
    with contextlib.suppress(mecopt.InputError):
        assert units.SMALLEST <= units.quantity(text, kind, "x") <= units.LARGEST
