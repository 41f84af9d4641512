"""The most that any controller could have taken from one record: one QP over all of it."""

import numpy as np
from scipy import sparse

from wecrt.base.arrays import Array
from wecrt.base.errors import require
from wecrt.config.schema import Config
from wecrt.control.mpc.objective import Stage, cost_to_go, energy, square, stage_cost
from wecrt.control.mpc.penalties import operating_point
from wecrt.emulator.plant import true_delay, true_model, true_wave_force
from wecrt.model.assumptions import make_assumptions
from wecrt.model.discrete import discretise


def hindsight_optimum(config: Config, start: float, end: float, ticks_per_step: int = 1) -> float | None:
    """Mean power from `start` to `end`, on the true plant and waves, with the change in stored energy.

    It keeps the nominal limits, and is None if no force can.
    """
    clarabel = require("clarabel", "studies")
    assumed, limits, plant = make_assumptions(config), config.limits, true_model(config)
    period, force = ticks_per_step * config.loop.period_s, limits.force_n
    model = discretise(plant, period, true_delay(config), force)
    stage, (n, units) = Stage(model), model.b.shape
    # The record runs on before and after the window, so that its ends cannot be gamed.
    begin = period * int(max(0.0, start - 6 * assumed.peak_period) / period)
    start, end = start - begin, end - begin
    steps = round((end + 3 * assumed.peak_period) / period)
    wave = true_wave_force(config).series(begin, period, steps + 1)
    waves = np.hstack([wave[:-1], wave[1:]])

    # Energy is convex only along the dynamics. Adding x⁺'Px⁺ - x'Px, which sums to a constant and an end
    # term, makes each step convex by itself, as a sparse solver needs.
    point = operating_point(assumed)
    power, force2 = point.power, point.force2
    loss = config.pto.copper_loss_w_n2
    cost = stage_cost([energy(stage), square((loss + 1e-4 * power / force2) * period, stage.setpoint)])
    p, feedback = cost_to_go(model, cost)
    cost = (cost + stage.next_state.T @ p @ stage.next_state - stage.state.T @ p @ stage.state) / power
    # What is left is a square in the departure from that feedback, so departures are the unknowns.
    change = np.block([[np.eye(n), np.zeros((n, units))], [feedback, force * np.eye(units)]])
    own = n + units
    curvature = np.zeros((own, own))
    curvature[n:, n:] = force**2 * cost[n:own, n:own]
    slope = waves @ cost[own:, :own] @ change

    def each_step(matrix: Array, offset: int = 0) -> sparse.csc_matrix:
        return sparse.kron(sparse.eye(steps, k=offset), sparse.csc_matrix(matrix), format="csc")

    dynamics = each_step(np.eye(n, own)) - each_step(stage.next_state[:, :own] @ change, -1)
    pushes = np.vstack([np.zeros(n), waves[:-1] @ stage.next_state[:, own:].T])
    bounded = [
        (stage.setpoint, force),
        (stage.setpoint_change, limits.force_rate_n_s and limits.force_rate_n_s * period),
        (model.position @ stage.state, limits.stroke_m or limits.physical_stroke_m),
        (model.velocity @ stage.state, limits.speed_m_s or limits.physical_speed_m_s),
        (None if model.relative is None else model.relative @ stage.state, limits.relative_heave_m),
    ]
    rows = np.vstack(
        [signal[:, :own] @ change / limit for signal, limit in bounded if limit and signal is not None]
    )
    # The waves start abruptly, on a plant at rest: motion limits apply only near the window.
    room = np.ones((steps, len(rows)))
    room[
        : int(max(0.0, start - 2 * assumed.peak_period) / period), units * (1 + bool(limits.force_rate_n_s)) :
    ] = 10

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_rel = settings.tol_gap_abs = settings.tol_feas = 1e-6
    solution = clarabel.DefaultSolver(
        sparse.triu(each_step(2 * curvature), format="csc"),
        2 * slope.ravel(),
        sparse.vstack([dynamics, each_step(rows), -each_step(rows)], format="csc"),
        np.concatenate([pushes.ravel(), room.ravel(), room.ravel()]),
        [clarabel.ZeroConeT(steps * n), clarabel.NonnegativeConeT(2 * room.size)],
        settings,
    ).solve()
    if "PrimalInfeasible" in str(solution.status):
        return None
    if "Solved" not in str(solution.status):
        raise ArithmeticError(f"the hindsight QP ended as {solution.status}")

    vectors = np.hstack([np.reshape(solution.x, (steps, own)) @ change.T, waves])
    setpoints = vectors[:, n:own]
    first, last = round(start / period), round(end / period)
    gained = -(vectors @ stage.mean_force.T) * (vectors @ stage.travel.T) - loss * period * setpoints**2
    before, after = (
        plant.stored_energy(model.position @ x, model.velocity @ x) for x in vectors[[first, last], :n]
    )
    return float(gained[first:last].sum() + after - before) / ((last - first) * period)
