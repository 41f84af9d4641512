"""Force is kept in reserve for waves that were not foreseen, so preview must free it."""

from support import wecrt, wecrt_json

from wecrt import load_config, simulate
from wecrt.simulation.scoring import share_of_physical
from wecrt.studies.radar_limits import LONG_CRESTED


def test_near_its_limits_a_radar_earns_what_perfect_preview_does_and_the_buoy_moves_less():
    config = load_config("w2power", {**LONG_CRESTED, "control.solver": "daqp"})
    blind, radar, perfect = (
        simulate(config, settle_s=30, duration_s=120, overrides={"control.forecaster": name})
        for name in ("observer", "radar", "perfect")
    )
    peaks = [
        share_of_physical(run.peak["position"], run.peak["velocity"], config.unit_limits)
        for run in (blind, radar)
    ]
    assert radar.mean_power_w > 0.99 * perfect.mean_power_w
    assert peaks[1] < peaks[0]


def test_where_an_unforeseen_wave_pays_preview_takes_more_from_less_stroke():
    def run(forecaster, stroke_m):
        keys = {**LONG_CRESTED, "control.forecaster": forecaster, "limits.stroke_m": stroke_m}
        return simulate("w2power", settle_s=30, duration_s=60, seed=0, overrides=keys)

    blind = run("observer", 1.25)
    assert blind.peak["position"] > 1.4  # power that a run which keeps the limit cannot have
    radar = run("radar", 1.35)
    assert radar.peak["position"] < blind.peak["position"]
    assert radar.mean_power_w > blind.mean_power_w


def test_a_replay_frees_the_same_reserve(tmp_path):
    words = ["--config", "w2power", "--set", "control.forecaster=perfect", "--set", "mpc.calibrate=false"]
    run = wecrt_json("--emulate", "--fast", *words, "--duration", 30, "--record", tmp_path / "run.mcap")
    assert run["peak"]["force"] > 0.99 * load_config("w2power").limits.force_n
    assert wecrt("replay", tmp_path / "run.mcap").returncode == 0
