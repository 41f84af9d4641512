"""What a `set` reaches, and what it must leave alone."""

from dataclasses import replace

import numpy as np
import pytest
from miswired import Trial

from wecrt.estimation.calibration.balance import STIFFNESS
from wecrt.service import calibration

QUICK = {"observer.adapt": False, "safety.ramp_s": 0.0, "plant.substeps": 2}


def test_an_mpc_that_is_set_in_mid_run_starts_as_cautiously_as_one_that_the_run_began_with():
    with Trial(
        "w2power", {"control.controller": "damper", "plant.mass_scale": 0.75, "plant.seed": 1000}
    ) as trial:
        trial.run(1)
        trial.tick.submit("set control.controller=mpc")
        trial.run(45)
        limits = trial.config.limits
        assert (
            trial.plant.peak[0] < limits.physical_stroke_m and trial.plant.peak[1] < limits.physical_speed_m_s
        )


@pytest.mark.parametrize("command", ["damp", "stop"])
def test_a_new_damper_gain_is_that_of_the_safe_state(command):
    changes = {"control.controller": "pi", "safety.safe_state": "damping", "safety.check_force": False}
    with Trial("wavebot", QUICK | changes) as trial:
        trial.tick.submit("set damper.damping_n_s_m=1234")
        trial.run(2)
        trial.tick.submit(command)
        last = trial.run(0.1)[-1]
        assert last.force == pytest.approx(-1234 * last.estimate.velocity) and last.force.any()


def test_under_a_lowered_force_limit_the_probe_leaves_most_of_it_to_the_damper():
    with Trial("wavebot", QUICK | {"control.controller": "damper"}, armed=False) as trial:
        trial.tick.submit("set limits.force_n=300")
        trial.run(3)
        trial.tick.submit("damp")
        records = [record for record in trial.run(3) if abs(record.command.force) >= 300]
        # The probe has a quarter of the limit, and as much is kept free for it.
        assert (
            len(records) > 50
            and min(record.force * np.sign(record.command.force) for record in records) >= 149
        )


@pytest.mark.parametrize("command", ["damp", "set mpc.knots=12", "set control.controller=damper"])
def test_a_model_that_predicts_worse_is_taken_back_whatever_is_commanded_meanwhile(command, monkeypatch):
    def misled(*arguments):
        fit = fit_plant(*arguments)
        values = fit.values.copy()
        values[[0, STIFFNESS, -1]] = [[0.45], [1.0], [0.08]]
        return replace(fit, values=values, sigmas=fit.sigmas / 10)

    def told():
        return [event.text for event in trial.log.events if event.name == "calibration"]

    fit_plant = calibration.fit_plant
    monkeypatch.setattr(calibration, "fit_plant", misled)
    with Trial("wavebot") as trial:
        trial.run(20, told)
        trial.tick.submit(command)
        last = trial.run(8, lambda: len(told()) > 1)[-1]
        assert "taken back" in told()[-1] and last.model is None
        key, _, value = command.removeprefix("set ").partition("=")
        section, _, name = key.partition(".")
        assert (
            trial.state == "damping"
            if command == "damp"
            else str(getattr(getattr(last.config, section), name)) == value
        )
        assert trial.run(1)[-1].force.any() and trial.state in ("damping", "running")
