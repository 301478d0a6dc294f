import numpy as np
import pytest

from silowatch.sensing.calibration import Calibration
from silowatch.sensing.conversion import calibrate
from support.farms import DAY_MS, Bench, ladder_toml


def static_kpa(bench):
    return [sensor.static_kpa for sensor in bench.status().latest.sensors[:2]]


def test_a_logged_zero_holds_from_then_on_but_never_for_a_loaded_sensor(cli, tmp_path):
    bench = Bench(tmp_path)
    bench.hold(10, p1=0.7, p2=8.0)
    said = cli("log", "north", "zero", "--at", "2025-06-12T10:10", "--config", bench.config).err
    assert "p1: 0.70 kPa is now zero" in said
    assert "p2: not zeroed" in said
    bench.hold(10, p1=5.7, p2=8.0)
    assert static_kpa(bench) == pytest.approx([5.0, 8.0])


def test_each_calibration_holds_from_its_date_and_the_first_before_its_own():
    calibrations = [Calibration.linear(gain, 0, valid_from_ms=t_ms) for gain, t_ms in ((1, 100), (2, 200))]
    kpa, _ = calibrate(calibrations, np.array([0, 199, 200, 999]), np.ones(4))
    assert kpa.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize(("keys", "kpa"), [("", 10.36), (", temperature_correction = {}", 10.0)])
def test_temperature_is_corrected_only_when_asked_for(tmp_path, keys, kpa):
    bench = Bench(tmp_path, ladders=ladder_toml(sensor_keys=keys))
    bench.hold(10, p1=10.36, temp=3.0)  # 30 degrees, in hundredths
    assert static_kpa(bench)[0] == pytest.approx(kpa)


def test_drift_is_corrected_by_the_logarithm_of_the_time_since_filling_began(tmp_path):
    bench = Bench(tmp_path, ladders=ladder_toml(sensor_keys=", drift_correction = { pct_per_decade = 2 }"))
    bench.log("stage", "filling")
    bench.sender.t_ms += 10**9
    bench.send(DAY_MS, p1=11.0)
    assert static_kpa(bench)[0] == pytest.approx(10.0)
