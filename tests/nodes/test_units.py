import pytest
from pydantic import TypeAdapter, ValidationError

from roadcache.nodes.units import Bytes, Distance, Duration, Frequency, Rate, Speed


@pytest.mark.parametrize(
    ("kind", "written", "value"),
    [
        (Bytes, "450MB", 450_000_000),
        (Bytes, "4.1 GB", 4_100_000_000),
        (Bytes, "1MiB", 2**20),
        (Bytes, 1200, 1200),
        (Rate, "5Mbps", 5e6),
        (Rate, "1MB/s", 8e6),
        (Distance, "1.5km", 1500),
        (Duration, "70ms", 0.07),
        (Duration, "6h", 21600),
        (Speed, "36km/h", pytest.approx(10)),
        (Frequency, "2.83/day", pytest.approx(2.83 / 86400)),
    ],
)
def test_quantities_come_out_in_base_units(kind, written, value):
    assert TypeAdapter(kind).validate_python(written) == value


@pytest.mark.parametrize(
    ("kind", "written"),
    [
        (Duration, "5m"),
        (Bytes, "5Mb"),
        (Rate, "5MB"),
        (Rate, 0),
        (Distance, "-3m"),
        (Duration, True),
        (Duration, "1e999s"),
    ],
)
def test_a_wrong_unit_or_an_impossible_value_is_refused(kind, written):
    with pytest.raises(ValidationError):
        TypeAdapter(kind).validate_python(written)
