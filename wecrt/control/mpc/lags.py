"""Condensing a large array's problem from impulse responses, with a column a unit and not one an unknown.

For a stable model, x'Px with P = a'Pa + (the cost on x) is what a state costs from then on, if left alone.
Less the change in that, a step costs only input × state and input × input. So the cost of two inputs together
depends on nothing but the lag between them, and what is left of P goes to the end of the horizon.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wecrt.base.arrays import Array
from wecrt.control.mpc.objective import Stage
from wecrt.model.riccati import solve_stein


def impulses(a: Array, b: Array, count: int) -> Array:
    """b, ab, a²b and so on, as (lag, state, input)."""
    n, inputs = b.shape
    rows, power, stride = np.empty((count * inputs, n)), a.T, inputs
    rows[:inputs], done = b.T[: len(rows)], inputs
    while done < len(rows):  # several lags at a time, as thin products are slow
        more = min(stride, len(rows) - done)
        np.matmul(rows[done - stride :][:more], power, out=rows[done : done + more])
        done += more
        if stride < n:
            power, stride = power @ power, 2 * stride
    return rows.reshape(count, inputs, n).swapaxes(1, 2)


def weighted(responses: Array, weights: Array) -> Array:
    """The sum over lags of kron(weights, responses), for weights (lag, column)."""
    sums = np.tensordot(weights, responses.swapaxes(1, 2), (0, 0))
    return sums.reshape(-1, responses.shape[1]).T


def by_lags(
    stage: Stage, cost: Array, basis: Array, waves: Array, limited: Array, checks: Array
) -> tuple[Array, list[Array], Array]:
    """The cost's slope, the limited signals at each check, and the last state. Raises LinAlgError unless stable.

    Each has a column for each unknown, then each state, then each point of the forecast.
    """
    model, steps = stage.model, len(basis)
    (n, units), free = model.b.shape, model.units * basis.shape[1]
    a, inputs = model.a, stage.next_state[:, n:]
    p = solve_stein(a, cost[:n, :n])
    cross, direct = cost[:n, n:] + a.T @ p @ inputs, cost[n:, n:] + inputs.T @ p @ inputs
    shapes = basis, waves[:steps], waves[1 : steps + 1]  # of u, f and f⁺ over time
    blocks = [slice(index * units, (index + 1) * units) for index in range(3)]
    responses = [impulses(a, inputs[:, block], steps) for block in blocks]
    sight = impulses(a.T, cross[:, :units], steps)  # what a state costs with a force so many steps later

    def with_force(block: slice, shape: Array) -> Array:
        earlier = sight[:-1].swapaxes(1, 2) @ inputs[:, block]
        later = responses[0][:-1].swapaxes(1, 2) @ cross[:, block]
        by_lag = np.concatenate([later[::-1], [direct[:units, block]], earlier])
        shifted = sliding_window_view(np.pad(shape, ((steps - 1, steps - 1), (0, 0))), steps, axis=0)[::-1]
        return np.vstack([weighted(by_lag, shifted @ knot) for knot in basis.T])

    force, wave, next_wave = map(with_force, blocks, shapes)
    slope = np.hstack([force, weighted(sight, basis).T, wave + next_wave])

    soft, power, reached = [], np.eye(n), 0
    for step in checks.tolist():  # the last one is the horizon's last step
        power, reached = np.linalg.matrix_power(a, step - reached) @ power, step
        force, wave, next_wave = (
            weighted(response[:step], shape[:step][::-1])
            for response, shape in zip(responses, shapes, strict=True)
        )
        vector = np.vstack(
            [np.hstack([force, power, wave + next_wave]), np.zeros((3 * units, slope.shape[1]))]
        )
        vector[n : n + units, :free] = np.kron(basis[step], np.eye(units))
        vector[n + units :, free + n :] = np.kron(waves[step : step + 2], np.eye(units))
        soft.append(limited @ vector)
    last = stage.next_state @ vector
    return 2 * (slope - last[:, :free].T @ p @ last), soft, last
