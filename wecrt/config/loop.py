"""Config sections for the loop: its timing, its sensors and its trips."""

from typing import Literal

from wecrt.config.section import Section, key


class Loop(Section):
    period_s: float = key(0.02, "s", "The tick.", ge=0.001, le=0.5)
    delay_s: float = key(0.0, "s", "Link delay, from taking a sample until its answer acts.", ge=0, le=0.5)


class Sensors(Section):
    position_noise_m: float = key(1e-4, "m", "Standard deviation.", ge=0, le=1)
    velocity_noise_m_s: float = key(1e-3, "m/s", "Standard deviation.", ge=0, le=1)
    position_step_m: float = key(
        0.0, "m", "Resolution that the checks allow for, beyond the axis's counts.", ge=0, le=1
    )
    velocity_step_m_s: float = key(0.0, "m/s", "The same for velocity.", ge=0, le=1)


class Safety(Section):
    safe_state: Literal["release", "damping"] | None = key(
        None,
        "",
        "After a trip: `release` for no force, or `damping` while sensors and drives are sound. "
        "A rig must name it; elsewhere unset is `release`.",
    )
    ramp_s: float = key(
        1.0, "s", "Force fades in over this on arming, and over a quarter of it on a change.", ge=0, le=60
    )
    overstroke_m: float | None = key(
        None, "m", "Heave that trips, either way. Unset: `limits.physical_stroke_m`.", ge=1e-4
    )
    stroke_filter: bool = key(
        True, "", "Override any force after which the mover could not be kept inside its physical limits."
    )
    resume_s: float | None = key(
        None, "s", "After `overstroke`, arm again once the motion has been safe for this long.", ge=1, le=1e6
    )
    frozen_s: float = key(0.2, "s", "A sensor that repeats itself is judged after this.", ge=0.05, le=60)
    net_power_s: float = key(45.0, "s", "Drawing net power for this long degrades the loop.", ge=1, le=1e9)
    check_force: bool = key(
        True,
        "",
        "Prove with a faint probe that the force acts the right way, and trip if it is measured far from its "
        "setpoint.",
    )
    watchdog_s: float | None = key(
        None,
        "s",
        "Silence after which the watchdog acts. Unset: 0.1 s, or four ticks if longer.",
        gt=0,
        le=10,
    )

    def watchdog_timeout(self, period_s: float) -> float:
        return self.watchdog_s or max(0.1, 4 * period_s)


class RealTime(Section):
    priority: int = key(50, "", "SCHED_FIFO priority of the tick; 0 asks for none.", ge=0, le=98)
    cpu: int | None = key(
        None,
        "",
        "The core to pin the tick to, from 0. Unset: any; with the ZeroMQ emulator, the one it shares.",
        ge=0,
        le=1023,
    )
    lock_memory: bool = key(True, "", "Keep the process out of swap.")
