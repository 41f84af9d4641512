"""Each link when all is well, and the set-ups that it refuses."""

import can
import numpy as np
import pytest
from lab import LINKS, Lab, rig_config
from support import wecrt_json

from firmware_bridge.bench import LinkError
from firmware_bridge.lock import lock_rig
from wecrt import InputError, load_config, simulate
from wecrt.service.wiring import describe_rig


@pytest.mark.parametrize("via", ["zmq", "serial", "can", "udp"])
def test_each_link_takes_the_power_of_the_plant_in_process(via):
    summary = wecrt_json("--emulate", "--fast", "--via", via, "--duration", 20)
    assert (summary["ticks"], summary["bad_samples"], summary["state"]) == (1000, 0, "running")
    expected = simulate(duration_s=20).summary["mean_power_w"]
    assert summary["mean_power_w"] == pytest.approx(expected, rel=1e-9 if via == "zmq" else 0.03)


@pytest.mark.parametrize("link", LINKS)
def test_signs_zeros_and_scales_cancel_on_the_way_there_and_back(link):
    with Lab(link) as lab:
        last = lab.start(30)[-1]
        if lab.clock:
            lab.clock.sleep(0.005)
        else:
            lab.link.read(lab.seq, 0)  # answered only after the last write was taken
        plant = lab.mechanics.plant
        assert np.abs(plant.position).min() > 0.05
        assert last.sample.position == pytest.approx(plant.position, abs=0.03)
        acting = lab.log.ticks[-2] if link == "can-cyclic" else last  # mode 10 waits for the next SYNC
        assert lab.mechanics.force == pytest.approx(acting.force, abs=0.003 * lab.config.limits.force_n)


def test_arming_ramps_the_force_in_and_a_new_controller_takes_over_without_a_bump():
    with Lab("udp", {"safety.ramp_s": 1.0, "safety.check_force": False}, armed=False) as lab:
        lab.start()
        assert lab.drives_off
        lab.command("arm", then=60)
        lab.command("set damper.damping_n_s_m=1000", then=20)
    force = np.array([record.force for record in lab.log.ticks])
    assert np.abs(force[-21]).max() > 20 * np.abs(force[-1]).max()
    limit = lab.config.limits.force_n
    assert (np.abs(force[-80:-30]).max(axis=1) <= limit * np.arange(1, 51) / 50 + 1e-6).all()
    assert np.abs(np.diff(force[-21:], axis=0)).max() < 0.1 * limit  # over 12 ticks


@pytest.mark.parametrize(
    "changes", [{"rig.serial.baud": 9600}, {"rig.url": "serial://one", "rig.serial.protocol": "ascii"}]
)
def test_a_serial_set_up_that_cannot_fit_the_tick_is_refused(changes):
    with pytest.raises(LinkError, match="cannot fit a tick of 20 ms"):
        rig_config("serial", changes)


@pytest.mark.parametrize("link", ["serial", "can"])
def test_a_current_past_the_drives_rating_is_refused(link):
    axis = {"sign": 1, "force_constant_n_a": 5.0, "current_limit_a": 50.0}
    with Lab(link, {"rig.axes": [axis] * 3}) as lab, pytest.raises(LinkError, match="at most"):
        lab.start()


@pytest.mark.parametrize(("link", "supervision"), [("can", "guarding"), ("can-cyclic", "heartbeat")])
def test_can_drives_are_supervised_as_they_support(link, supervision):
    with Lab(link) as lab:
        lab.start()
        assert [drive["supervision"] for drive in lab.link.survey.drives] == [supervision] * 3
        lab.clock.sleep(0.2)  # no tick, so nothing feeds them
        assert lab.drives_off


def test_bus_off_trips(monkeypatch):
    with Lab("can") as lab:
        lab.start()
        frame = can.Message(arbitration_id=0x40, is_error_frame=True)  # as SocketCAN reports it
        monkeypatch.setattr(lab.link._port._bus, "recv", lambda timeout: frame)
        lab.run(2)
        assert lab.state == "fault" and "bus-off" in lab.reason and lab.drives_off


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"safety.safe_state": None}, "name its safe state"),
        ({"rig.axes": []}, "one .*a unit"),
        ({"limits.force_n": 1e6}, "lower that limit"),
    ],
)
def test_a_rig_config_must_say_what_only_its_owner_knows(changes, cure):
    with pytest.raises(InputError, match=cure):
        describe_rig(load_config("bench3-serial", changes))


def test_a_rig_is_locked_under_any_of_its_names(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    with (
        lock_rig(f"serial://{tmp_path}/port"),
        pytest.raises(LinkError, match="in use"),
        lock_rig(f"serial://{tmp_path}/other,{tmp_path}/alias"),
    ):
        pass
    with lock_rig(f"serial://{tmp_path}/alias") as locks:
        assert len(locks) == 1
