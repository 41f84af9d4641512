"""Config sections for the controller and the observer. Unset keys follow from the device and its sea."""

from typing import Self

from pydantic import model_validator

from wecrt.config.section import Pair, Section, key


class Control(Section):
    controller: str = key("mpc", "", "The [controller](controllers.md)'s name. `--controller` sets it.")
    forecaster: str = key(
        "observer", "", "Where the MPC's [wave forecast](controllers.md#forecasters) comes from."
    )
    solver: str = key("osqp", "", "The QP solver: `osqp`, or `daqp` with its extra. `--solver` sets it.")
    isolated: bool = key(False, "", "Leave the coupling between units out of the controller's model.")


class Damper(Section):
    damping_n_s_m: float | None = key(
        None, "N s/m", "Gain of the damper, and of every fallback. Unset: tuned for the sea.", ge=0, le=1e11
    )


class MpcKeys(Section):
    horizon_s: float | None = key(
        None, "s", "How far it plans. Unset: 1.5 peak periods, up to 10 s.", gt=0, le=60
    )
    knots: int | None = key(
        None,
        "",
        "Corners of each unit's piecewise-linear force plan. Unset: [by the array's size](control.md#the-qp).",
        ge=2,
        le=500,
    )
    robustness: float = key(
        1.0,
        "",
        "Model error to allow for. 1: a tenth in mass or stiffness, or a tick of delay.",
        ge=0,
        le=100,
    )
    margin_sigmas: float = key(
        3.0, "", "Distance kept from limits, in forecast standard deviations.", ge=0, le=20
    )
    calibrate: bool = key(
        True, "", "Learn the plant while `mpc` runs, with a faint probe, and follow the sea."
    )
    terminal_cost: bool = key(True, "", "Value the motion that is left at the end of the horizon.")
    max_iterations: int = key(200, "", "The solver's budget for one tick.", ge=1, le=100_000)


class ObserverKeys(Section):
    adapt: bool = key(True, "", "Learn the wave force's spectrum while running.")
    memory_periods: float = key(
        60.0, "", "How many peak periods the learnt spectrum remembers.", ge=10, le=1e4
    )
    band_rad_s: Pair | None = key(None, "rad/s", "Frequencies it can learn. Unset: around the sea's peak.")
    oscillators: int | None = key(None, "", "Resolution of that band, per unit.", ge=4, le=40)
    caution: float | None = key(
        None,
        "",
        "Higher: shorter forecasts, and more tolerance of model error. Unset: 1 to 50, by the force to spare.",
        ge=0.01,
        le=1000,
    )

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band_rad_s and not 0.01 <= self.band_rad_s[0] <= self.band_rad_s[1] / 2 <= 50:
            raise ValueError("band_rad_s must be [low, high], within 0.01 to 100 and at least an octave wide")
        return self
