"""Take-offs of either kind, on motors of either kind."""

import numpy as np
import pytest
from miswired import Trial

from firmware_bridge.bench import LinkError
from wecrt import InputError, load_config
from wecrt.emulator.drives import emulated_rig
from wecrt.service.rig_check import RigCheck

DAMPER = {"control.controller": "damper", "observer.adapt": False, "safety.check_force": False}
ARM = {
    "sign": -1,
    "zero_rad": 0.5,
    "counts_per_rad": 1e5,
    "moment_constant_nm_a": 4.0,
    "current_limit_a": 10.0,
}
BUOY = {"sign": 1, "force_constant_n_a": 1000.0, "current_limit_a": 10.0}


@pytest.mark.parametrize("via", ["serial", "can", "udp"])
def test_linear_and_rotary_take_offs_share_a_link(via):
    names = {
        "rig.udp.receive": ["position1", "position2", "-angle3"],
        "rig.udp.send": ["force1", "force2", "moment3"],
    }
    with Trial("wavebot-3dof", DAMPER | names, via=via) as trial:
        last = trial.run(1.5)[-1]
        trial.bench._clock.sleep(0.003)
        assert trial.state == "running" and last.force.all()
        step = trial.config.each("limits.force_n") / 1000
        assert (np.abs(trial.bench.mechanics.force - last.force) <= step).all()
        assert last.sample.position == pytest.approx(trial.plant.position, abs=0.005)


@pytest.mark.parametrize(
    ("name", "axis", "motor", "rated"),
    [
        ("wecccomp", ARM, "rotary", 40.0),  # N m at 10 A
        ("wecccomp", ARM | {"gear_ratio": 20.0}, "rotary", 2.0),
        ("wecccomp", ARM | {"lever_m": 0.2}, "linear", 200.0),  # N, on an arm of 0.2 m
        ("wavebot", BUOY | {"lever_m": 0.05, "gear_ratio": 4.0}, "rotary", 125.0),  # N m, on a pulley of 5 cm
    ],
)
def test_a_drives_own_motor_data_is_carried_through_levers_and_gears(name, axis, motor, rated):
    with Trial(name, DAMPER | {"rig.axes": [axis]}, via="can") as trial:
        survey = trial.bench._link.survey
        assert (survey.drives[0]["motor"], survey.drives[0]["rated_force_n"]) == (motor, rated)
        assert not survey.notices


def test_messages_and_findings_use_a_rotary_take_offs_words():
    with pytest.raises(InputError, match=r"reaches 0.4 N m of the model's moment, and limits.moment_nm is"):
        emulated_rig(load_config("wecccomp", {"rig.axes": [ARM | {"current_limit_a": 0.1}]}), "serial")
    with Trial("wecccomp", DAMPER | {"rig.axes": [ARM]}, via="can") as trial:
        bench = trial.bench
        findings = RigCheck(bench._link, trial.config, trial.tick.design.problem).run(0.1, bench._clock)
        assert list(findings["signals"][0]) == ["position_rad", "lowest_rad", "highest_rad", "velocity_rad_s"]
        assert "check zero_rad" in findings["notices"][-1]
        bench._link.close()
        bench._device.drives[0].values[0x6410, 12] //= 2
        with pytest.raises(LinkError, match="rotary motor with 2 N m/A .* moment_constant_nm_a is 4"):
            bench._link.open()
