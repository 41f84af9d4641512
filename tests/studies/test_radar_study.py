"""The radar study's shortcuts and verdicts."""

import numpy as np
from matplotlib.figure import Figure

from wecrt.config.load import load_config
from wecrt.simulation.run import run_scored
from wecrt.studies import radar
from wecrt.sweep.runner import Runner


def test_forecasts_made_before_give_the_run_that_the_service_gives():
    config = load_config("radar", {"preview.radar.beam_deg": 10, "mpc.horizon_s": 8})
    plain = load_config(config, {"control.forecaster": "observer"})
    shared = run_scored(plain, 24.0, controller=radar.Blended(plain, radar.survey(config, 24.0).source()))
    served, observer = run_scored(config, 24.0), run_scored(plain, 24.0)
    assert np.std(shared.force - served.force) < 0.01 * np.std(observer.force - served.force)


def test_forecasts_of_another_sea_ruin_the_unblended_mpc_and_not_the_blended():
    config = load_config("radar", {"preview.radar.beam_deg": 10, "control.forecaster": "observer"})
    other = radar.survey(load_config(config, {"plant.seed": 5}), 70.0)
    observer = run_scored(config, 50.0, 20.0).mean_power_w
    unblended, blended = (
        run_scored(config, 50.0, 20.0, mpc(config, other.source())).mean_power_w
        for mpc in (radar.Unblended, radar.Blended)
    )
    assert unblended < 0.5 * observer
    assert blended > 0.97 * observer


def test_the_quick_study_meets_its_claims_and_draws_its_figures():
    findings = radar.run(Runner(quick=True, jobs=1))
    # Processor time is for a benchmark to judge.
    assert [each.claim for each in findings.claims if not each.holds and "one core" not in each.claim] == []
    assert sum("against perfect" in each.claim for each in findings.claims) == 6
    for _, _, *kilowatts, bound in findings.tables[-1].rows:
        assert all(0.6 < float(each) / float(bound) < 1.1 for each in kilowatts)
    assert set(findings.figures) == {"error-maps", "power"}
    for draw in findings.figures.values():
        draw(figure := Figure())
        assert figure.axes[0].has_data()
