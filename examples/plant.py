"""A plant of your own: Sandia's WaveBot with quadratic drag, in a regular wave.

wecrt --emulate --config wavebot --plant examples/plant.py:WaveBot
"""

import math

import numpy as np

MASS, STIFFNESS, FRICTION = 1640.02, 23_981.45, 380.0  # kg with the added mass at infinity, N/m, N s/m
# Radiation, as a state space from velocity to force.
A, B, C = np.array([[-3.9913, -2.6621], [4.0, 0.0]]), np.array([64.0, 0.0]), np.array([104.4457, 0.0])
WAVE_N, WAVE_S, RAMP_S = 1000.0, 3.5, 5.0  # the wave force's amplitude and period, and its time to grow


class WaveBot:
    def __init__(self, period_s, drag=500.0):  # wecrt gives period_s, seed and sea to a class that names them
        self.period_s, self.drag = period_s, drag

    def reset(self):
        self.t, self.state = 0.0, np.zeros(4)  # heave, its velocity, and the radiation's two states
        return self.state[0], self.state[1]

    def step(self, force):
        """Hold the take-off's force, positive upward, for one period: one step of Runge-Kutta 4."""
        t, x, h = self.t, self.state, self.period_s
        k1 = self.rate(t, x, force[0])
        k2 = self.rate(t + h / 2, x + h / 2 * k1, force[0])
        k3 = self.rate(t + h / 2, x + h / 2 * k2, force[0])
        k4 = self.rate(t + h, x + h * k3, force[0])
        self.t, self.state = t + h, x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return self.state[0], self.state[1]  # None for the velocity is a rig with only an encoder

    def wave_force(self, t):
        return min(t / RAMP_S, 1.0) * WAVE_N * math.sin(2 * math.pi * t / WAVE_S)

    def rate(self, t, state, force):
        heave, velocity, radiation = state[0], state[1], state[2:]
        losses = (FRICTION + self.drag * abs(velocity)) * velocity + C @ radiation
        acceleration = (self.wave_force(t) + force - STIFFNESS * heave - losses) / MASS
        return np.array([velocity, acceleration, *(A @ radiation + B * velocity)])
