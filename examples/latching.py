"""Latching: hold each buoy where it stops, and let it go a little before the wave force peaks the other way.

wecrt --emulate --config wavebot --controller examples/latching.py:Latching --set law.lead_s=0.35
"""

import numpy as np


class Latching:
    """A class keeps state from tick to tick. Its keywords come from the config's [law] table."""

    def __init__(self, damping=1500.0, lead_s=0.3, brake=15e3, spring=60e3):
        self.damping, self.lead_s, self.brake, self.spring = damping, lead_s, brake, spring
        self.held_at, self.heading = np.nan, 0.0  # NaN while a buoy moves freely

    def __call__(self, estimate):
        position, velocity = estimate.position, estimate.velocity
        ahead = np.searchsorted(estimate.lead_times, self.lead_s)
        before, after = estimate.forecast[ahead - 1], estimate.forecast[ahead + 1]
        # A buoy that was rising waits until the coming downward force has stopped growing.
        wait = (self.heading * (after - before) < 0) | (self.heading * after > 0)
        stopped = np.isnan(self.held_at) & (self.heading * velocity < 0)
        self.held_at = np.where(wait, np.where(stopped, position, self.held_at), np.nan)
        free = np.isnan(self.held_at)
        self.heading = np.where(free, np.sign(velocity), self.heading)
        hold = -self.brake * velocity - self.spring * (position - self.held_at)
        return np.where(free, -self.damping * velocity, hold)
