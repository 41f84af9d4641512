"""The reference devices in the frequency domain, typed from their papers and sharing no code with wecrt."""

import numpy as np

GRAVITY = 9.81


def _state_space(a, b, c, s):
    return np.array(c) @ np.linalg.solve(s * np.eye(len(a)) - np.array(a), b)


def wavebot(omega):
    """Impedance, force per metre of wave, and power take-off lag. The force is from the table's rows only."""
    s = 1j * omega
    radiation = _state_space([[-3.9913, -2.6621], [4, 0]], [64, 0], [104.4457, 0], s)
    size = {0.3: 16730, 0.4: 13020, 0.5: 9910, 0.6: 7440}[round(omega / (2 * np.pi), 6)]
    return np.array([[1640.02 * s + 380 + radiation + 23981.45 / s]]), np.array([size]), 1.0


def w2power(omega):
    s = 1j * omega
    a = [
        [-3.0044, -1.4736, -0.382, -0.2258],
        [8.1656, 0.018, 0.0041, 0.0025],
        [0.0015, 4.0015, 0.0004, 0.0002],
        [0, 0, 2, 0],
    ]
    radiation = 1218.7 + _state_space(
        a, [121.3816, -1.3375, -0.1201, 0.0005], [1008.3, 368.3, 262.4, 37.7], s
    )
    lag = (4 * np.pi) ** 2 / (s**2 + 2 * 0.35 * 4 * np.pi * s + (4 * np.pi) ** 2)
    return np.array([[409301.9 * s + radiation + 809325 / s]]), np.array([6.5e5 / (s + 0.9) ** 2]), lag


def array3(omega):
    s = 1j * omega
    edge = np.polyval([0.147, -0.1931, -0.1043, -0.01, -0.0053], s)
    edge /= np.polyval([1, 1.3192, 2.6404, 1.8147, 1.3222, 0.209], s)
    surface = 2.21e5 + 2e5 * s
    impedance = ((14400 * s**2 + surface) * np.eye(3) - surface * edge * (1 - np.eye(3))) / s
    downwave = np.array([0, 25, 12.5 + 21.65]) / np.sqrt(2)
    return impedance, surface * np.exp(-1j * omega**2 / GRAVITY * downwave), 1.0


def damped(device, omega, amplitude, gain, delay):
    """Each unit's velocity amplitude and mean power under a damper that acts after `delay`."""
    impedance, excitation, lag = device(omega)
    damper = gain * lag * np.exp(-1j * omega * delay)
    speed = np.abs(np.linalg.solve(impedance + damper * np.eye(len(impedance)), amplitude * excitation))
    return speed, damper.real * speed**2 / 2


def conjugate_bound(device, omega, amplitude):
    impedance, excitation, _ = device(omega)
    return abs(amplitude * excitation[0]) ** 2 / (8 * impedance[0, 0].real)


def regular(height, period):
    return {"kind": "regular", "height_m": height, "period_s": period}
