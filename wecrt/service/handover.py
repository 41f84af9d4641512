"""What the watchdog needs to damp by itself, as plain data. `wecrt.safety.hold` reads it."""

from dataclasses import asdict
from typing import Any

from wecrt.control.damper import Damper
from wecrt.model.assumptions import Assumptions
from wecrt.safety.monitor import damping_limits, tolerances
from wecrt.safety.probe_plan import plan_probe


def damping_orders(assumed: Assumptions) -> dict[str, Any]:
    config, plan = assumed.config, plan_probe(assumed)
    return {
        "gain": Damper(assumed).gains.tolist(),
        "force_n": config.each("limits.force_n").tolist(),
        "force_rate_n_s": config.each("limits.force_rate_n_s").tolist(),
        "tolerances": [asdict(each) for each in tolerances(config)],
        "damping_limits": damping_limits(config),
        "probe": plan and asdict(plan),
    }
