"""Measuring a bench's impedance and delay, for `wecrt identify`."""
