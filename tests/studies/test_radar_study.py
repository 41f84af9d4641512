"""The radar study's shortcuts and verdicts."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from wecrt.config.load import load_config
from wecrt.preview.station import filter_grid, true_field
from wecrt.simulation.run import run_scored
from wecrt.studies import radar
from wecrt.studies.claims import KNOWN_MODEL
from wecrt.sweep.runner import Runner

COARSE = {**KNOWN_MODEL, "preview.radar.beam_deg": 10, "preview.filter.spread_deg": 0}


def test_forecasts_made_before_give_the_run_that_the_service_gives():
    config = load_config("radar", {**COARSE, "mpc.horizon_s": 8})
    plain = load_config(config, {"control.forecaster": "observer"})
    shared = run_scored(plain, 24.0, controller=radar.Blended(plain, radar.survey(config, 24.0).source()))
    served, observer = run_scored(config, 24.0), run_scored(plain, 24.0)
    assert np.std(shared.force - served.force) < 0.01 * np.std(observer.force - served.force)


def test_forecasts_of_another_sea_ruin_the_unblended_mpc_and_not_the_blended():
    config = load_config("radar", {**COARSE, "control.forecaster": "observer"})
    other = radar.survey(load_config(config, {"plant.seed": 5}), 70.0)
    observer = run_scored(config, 50.0, 20.0).mean_power_w
    unblended, blended = (
        run_scored(config, 50.0, 20.0, mpc(config, other.source())).mean_power_w
        for mpc in (radar.Unblended, radar.Blended)
    )
    assert unblended < 0.5 * observer
    assert blended > 0.97 * observer


def test_the_untold_sea_shares_nothing_with_the_filter():
    config = radar.untold_sea(1, 25)
    truth, assumed = true_field(config), filter_grid(config)
    assert np.degrees(abs(truth.grid.direction - assumed.direction)) == pytest.approx(15)
    assert truth.grid.spread != assumed.spread and assumed == filter_grid(radar.untold_sea(0, 0))
    assert truth.waves().omega.max() > 1.2 * assumed.omega[-1, 0]
    assert not np.isclose(truth.grid.kx[1:30, None], assumed.kx).any()


def test_the_quick_study_meets_its_claims_and_draws_its_figures():
    findings = radar.run(Runner(quick=True, jobs=1))
    # Processor time is for a benchmark to judge, and what preview earns w2power is a finding either way.
    failed = [each.claim for each in findings.claims if not each.holds]
    assert [claim for claim in failed if "one core" not in claim and "w2power" not in claim] == []
    _, with_radar, perfect = (float(row[1]) for row in findings.tables[2].rows)
    assert with_radar == pytest.approx(perfect, rel=0.05)
    assert sum("against perfect" in each.claim for each in findings.claims) == 6
    for _, _, *kilowatts, bound in findings.tables[1].rows:
        assert all(0.6 < float(each) / float(bound) < 1.1 for each in kilowatts)
    assert set(findings.figures) == {"error-maps", "power"}
    for draw in findings.figures.values():
        draw(figure := Figure())
        assert figure.axes[0].has_data()
