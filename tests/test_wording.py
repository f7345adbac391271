import pytest

from sarams.schema.wording import power_text


@pytest.mark.parametrize(
    ("power_w", "text"),
    [
        (34.93, "34.9 W"),
        (5.008, "5.01 W"),
        (14_928.9, "14928.9 W"),
        (0.99999, "1 W"),
        (0.11972, "119.7 mW"),
        (2.5e-4, "0.25 mW"),
        (1.234e-8, "0.0000123 mW"),
        (0, "0 mW"),
    ],
)
def test_a_power_is_written_as_people_write_it(power_w, text):
    assert power_text(power_w) == text
