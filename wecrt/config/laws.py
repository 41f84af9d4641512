"""Config sections for the papers' controllers and forecasters. Unset keys follow from the device and its sea."""

from typing import Self

from pydantic import model_validator

from wecrt.config.section import Section, key


class FeedbackKeys(Section):
    kp_n_s_m: float | None = key(
        None, "N s/m", "pi, mpc-pi and ip: gain on velocity. Unset: tuned for the sea.", ge=0, le=1e11
    )
    ki_n_m: float | None = key(
        None, "N/m", "Their gain on its integral; negative cancels stiffness.", ge=-1e11, le=1e11
    )
    fbr_numerator: list[float] | None = key(
        None, "N s/m", "fbr and mpc-fbr: [b2, b1, b0]. Unset: tuned for the sea.", min_length=3, max_length=3
    )
    fbr_denominator: list[float] | None = key(
        None,
        "",
        "[a1, a0], in force = -(b2 s² + b1 s + b0) / (s² + a1 s + a0) v.",
        min_length=2,
        max_length=2,
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for first, second in (("kp_n_s_m", "ki_n_m"), ("fbr_numerator", "fbr_denominator")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"give both {first} and {second}, or neither")
        if self.fbr_denominator and not (
            0 < self.fbr_denominator[0] <= 1e6 and 0 <= self.fbr_denominator[1] <= 1e12
        ):
            raise ValueError("fbr_denominator must be stable: a1 from above 0 to 1e6, a0 from 0 to 1e12")
        if any(abs(value) > 1e18 for value in self.fbr_numerator or []):
            raise ValueError("fbr_numerator is past 1e18; check its units")
        return self


class Weights(Section):
    force: float | None = key(None, "W/N²", "On force squared: the papers' r or R.", ge=0, le=1e3)
    force_rate: float | None = key(
        None, "W s²/N²", "mpc3 and mpc5: on force rate squared. The paper's R × its period².", ge=0, le=1e3
    )
    buoyancy: float | None = key(None, "W/N²", "mpc-array: on buoyancy squared, the paper's q.", ge=0, le=1e3)
    tracking: float | None = key(
        None, "W s²/m²", "mpc2, mpc3 and mpc5: on velocity error squared, the paper's Q.", gt=0, le=1e12
    )
    stroke_slack: float | None = key(
        None, "W/m²", "mpc1 to mpc5: on heave past its nominal limit, squared.", gt=0, le=1e15
    )
    speed_slack: float | None = key(None, "W s²/m²", "The same for speed.", gt=0, le=1e15)
    resistance_n_s_m: float | None = key(
        None,
        "N s/m",
        "mpc1 to mpc5 and ip: B of the simplified model, and of the reference velocity F / 2B.",
        ge=1e-3,
        le=1e11,
    )


class Autoregression(Section):
    order: int = key(16, "", "Past samples that each new one depends on.", ge=2, le=60)
    ma_order: int = key(5, "", "arma: past innovations that it also depends on.", ge=1, le=20)
    window_periods: float = key(
        40.0, "", "ar and arma: how many peak periods each fit takes in.", ge=10, le=200
    )
    forgetting: float = key(0.99, "", "ar-ff: how much weight is kept from sample to sample.", ge=0.9, le=1)
