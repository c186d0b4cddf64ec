import logging
import random

import pytest

from hil.measurements.measurement import load_measurement
from tests.hil.measurements.damage import is_read, samples
from tests.hil.measurements.waves import CARRIER_HZ


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_of_any_format_is_read_or_refused(tmp_path, caplog):
    caplog.set_level(logging.ERROR)
    for name, sample in samples(tmp_path).items():
        load_measurement(sample[1], frequency_hz=CARRIER_HZ, positions=sample[2])
        rng = random.Random(name)
        assert sum(is_read(sample, rng) for _ in range(30)) < 30, name
