"""FMUs as the plant. Real tools build them, from WaveBot's printed coefficients."""

import re
import sys
from types import SimpleNamespace

import fmus
import numpy as np
import pytest

from wecrt import InputError, load_config, simulate
from wecrt.base.kinds import LINEAR, ROTARY
from wecrt.emulator.own.call import PlantCall, Setting
from wecrt.emulator.own.fmu_variables import find_signals
from wecrt.emulator.own.source import read_plant
from wecrt.emulator.plant import true_wave_force
from wecrt.sweep.case import Case
from wecrt.sweep.journal import fingerprint

CONFIG, SECONDS = load_config("wavebot"), 8


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Their waves end after SECONDS."""
    waves = true_wave_force(CONFIG).series(0, fmus.WAVE_STEP_S, round(SECONDS / fmus.WAVE_STEP_S) + 1)
    return fmus.build(tmp_path_factory.mktemp("fmus"), waves[:, 0])


def made(name, folder, units=1, period_s=0.02):
    """In this process, which is quicker, and safe where no binary is reached."""
    return PlantCall(
        read_plant(str(name)).code, Setting([LINEAR] * units, {"period_s": period_s}, str(folder))
    )


def test_an_fmu_of_wavebot_gives_the_power_of_our_emulator_in_any_declared_units(built, caplog):
    ours = simulate(CONFIG, duration_s=SECONDS, overrides={"plant.noise_scale": 0})
    for plant, unitless in ((built[0], True), (f"{built[1]}{fmus.NAMED}", False)):
        caplog.clear()
        run = simulate(CONFIG, plant=plant, duration_s=SECONDS)
        assert run.mean_power_w == pytest.approx(ours.power.mean(), rel=0.01) and abs(run.mean_power_w) > 10
        assert np.abs(run.position - ours.position).max() < 0.01 * ours.peak["position"]
        assert ("declares no unit" in caplog.text) == unitless


def test_a_step_that_fails_or_ends_the_simulation_is_told_with_its_time(built):
    options = {"controller": "damper", "duration_s": SECONDS + 1}
    with pytest.raises(InputError, match=r"Two.fmu, in the step from 8 s: .*DoStep failed.*out of bounds"):
        simulate(CONFIG, plant=built[0], **options)
    with pytest.raises(InputError, match="from 8 s: it asked to end the simulation"):
        simulate(CONFIG, plant=f"{built[1]}:force=pto,position=z,velocity=", **options)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("CoSimulation", "ModelExchange", "for model exchange only.*export it again"),
        ("linux64", "linux32", "no binary for linux64.*linux32"),
        ("modelDescription.xml", "other.xml", "no modelDescription.xml"),
        ("<ModelVariables", "<<", "cannot be read.*line"),
        ('"position"', '"positions"', "no real output named 'position'.*did you mean 'positions'"),
        ('"velocity"', '"speed"', "no real output named 'velocity'.*position alone"),
        ('"input"', '"local"', "no real input named 'force', nor any other"),
        ("<Real/>", '<Real unit="cm"/>', "'position' is in cm.*export it in m"),
    ],
)
def test_a_broken_fmu_is_refused_with_the_cure(built, tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        made(fmus.spoilt(built[0], tmp_path / "bad.fmu", old, new), tmp_path / "unpacked")


def test_other_slips_are_refused_too(built, tmp_path, monkeypatch):
    (text := tmp_path / "text.fmu").write_text("model WaveBot")
    stepped = fmus.spoilt(
        built[1], tmp_path / "s.fmu", "<CoSimulation", '<CoSimulation fixedInternalStepSize="0.015"'
    )
    for name, units, words in (
        (text, 1, "not a whole zip archive"),
        (tmp_path / "none.fmu", 1, "check the path"),
        (built[0], 3, "force has 1 value(s), and the config has 3"),
        (f"{built[0]}:pos=z", 1, "no role 'pos'"),
        (f"{built[0]}:z", 1, "is no ROLE=VARIABLE"),
        (f"{built[1]}:force=pto,position=v,velocity=z", 1, "'v' is in m/s"),
        (f"{stepped}{fmus.NAMED}", 1, "steps of 0.015 s"),
    ):
        with pytest.raises(InputError, match=re.escape(words)):
            made(name, tmp_path / "unpacked", units)
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"pip install .*\[fmu\]"):
        made(built[0], tmp_path)


def test_arrays_and_repeated_roles_give_one_value_a_unit_in_its_own_kind():
    from fmpy.model_description import BaseUnit, ModelVariable, Unit

    def real(reference, name, causality, unit, shape=()):
        return ModelVariable(
            name=name, valueReference=reference, type="Float64", causality=causality, unit=unit, shape=shape
        )

    description = SimpleNamespace(
        unitDefinitions=[Unit("deg", BaseUnit(rad=1, factor=np.pi / 180))],
        modelVariables=[
            real(1, "force[2]", "input", "N.m"),
            real(2, "force[1]", "input", "N"),
            real(3, "x[1,3]", "output", "m"),
            real(4, "pitch", "output", "deg"),
            real(5, "both", "local", "m", (2,)),
        ],
    )
    named = {"position": ["x[1,3]", "pitch"]}
    (force, position, velocity, _), notes = find_signals(description, named, [LINEAR, ROTARY])
    assert [one.reference for one in force + position] == [2, 1, 3, 4] and not velocity and not notes
    assert 180 * position[1].to_si == pytest.approx(np.pi)
    with pytest.raises(InputError, match="'both' is in m.*rad"):
        find_signals(description, {"position": ["both"], "velocity": []}, [LINEAR, ROTARY])


def test_a_sweeps_case_follows_the_fmus_bytes_and_variables_and_not_its_place(built, tmp_path):
    def key(name):
        return fingerprint(Case(CONFIG, 1, 0, plant=read_plant(str(name))))

    (moved := tmp_path / "moved.fmu").write_bytes(built[0].read_bytes())
    assert key(moved) == key(built[0])
    assert len({key(moved), key(built[1]), key(f"{moved}:velocity="), fingerprint(Case(CONFIG, 1, 0))}) == 4
    source = read_plant(f"{moved}:position=x[1,3],position=pitch")
    assert source.code.variables == {"position": ["x[1,3]", "pitch"]}
    moved.write_bytes(built[1].read_bytes())
    with pytest.raises(InputError, match="has changed"):
        PlantCall(source.code, Setting([LINEAR], {"period_s": 0.02}, str(tmp_path)))
