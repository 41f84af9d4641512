"""The config section for the emulator's plant: how it differs from the controller's model."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from wecrt.config.sea import Sea
from wecrt.config.section import Pair, Section, key


def _scale(value: Any) -> Any:
    values = value if isinstance(value, list) else [value]
    numbers = all(isinstance(each, int | float) and not isinstance(each, bool) for each in values)
    if not (values and numbers and 0.1 <= min(values) <= max(values) <= 10):
        raise ValueError("give a number from 0.1 to 10, or a list of them with one for each unit")
    return [float(each) for each in value] if isinstance(value, list) else float(value)


Scale = Annotated[float | list[float], BeforeValidator(_scale)]


class Plant(Section):
    seed: int = key(0, "", "Seeds the waves and the sensor noise. `--seed` sets it.", ge=0, lt=2**63)
    substeps: int = key(10, "", "Steps of the plant's own clock in one tick.", ge=2, le=100)
    mass_scale: Scale = key(1.0, "", "True mass over the model's, from 0.1 to 10: one value, or one a unit.")
    stiffness_scale: Scale = key(1.0, "", "The same for stiffness.")
    force_gain: Scale = key(1.0, "", "The same for the force over its setpoint.")
    stiffness_step: Pair | None = key(None, "s, 1", "[time, factor]: from then on, the stiffness times this.")
    softening_m: float | None = key(
        None, "m", "L, for a spring that softens: its force is S L tanh(heave / L).", ge=1e-3
    )
    damping_scale: float = key(
        1.0, "", "True friction, damping and radiation over the model's.", ge=0.1, le=10
    )
    delay_s: float | None = key(
        None, "s", "True delay from write to force. Unset: `loop.delay_s`.", ge=0, le=1
    )
    drag_n_s2_m2: float = key(0.0, "N s²/m²", "Quadratic drag, beyond the device's.", ge=0, le=1e10)
    coulomb_n: float = key(0.0, "N", "Coulomb friction, beyond the device's.", ge=0, le=1e10)
    cogging_n: float = key(0.0, "N", "Amplitude of the cogging force.", ge=0, le=1e10)
    cogging_pitch_m: float = key(0.03, "m", "The travel over which it repeats.", ge=1e-4, le=100)
    force_bias_n: float = key(0.0, "N", "Added to the force while the drives are on.", ge=-1e10, le=1e10)
    force_lag_s: float = key(0.0, "s", "Time constant of a first-order lag on the force.", ge=0, le=1)
    velocity_lag_s: float = key(0.0, "s", "The same for a filter on the measured velocity.", ge=0, le=1)
    position_offset_m: float = key(0.0, "m", "Added to the measured position.", ge=-100, le=100)
    velocity_offset_m_s: float = key(0.0, "m/s", "Added to the measured velocity.", ge=-10, le=10)
    end_stop_m: float | None = key(None, "m", "Heave at which a stiff, damped end stop begins.", gt=0)
    submerged_m: float | None = key(
        None, "m", "Downward heave at which the buoy is under water, and its buoyancy stops growing.", gt=0
    )
    position_step_m: float = key(0.0, "m", "Quantisation of position.", ge=0, le=1)
    velocity_step_m_s: float = key(0.0, "m/s", "Quantisation of velocity.", ge=0, le=1)
    noise_scale: float = key(
        1.0, "", "True sensor noise over that of `[sensors]`; 0 turns it off.", ge=0, le=100
    )
    sea: Sea | None = key(None, "", "The true sea, kept from the controller.")

    @model_validator(mode="after")
    def _step_is_sane(self) -> Self:
        if self.stiffness_step and not (self.stiffness_step[0] >= 0 and 0.1 <= self.stiffness_step[1] <= 10):
            raise ValueError("stiffness_step is [time, factor], with a factor from 0.1 to 10")
        return self
