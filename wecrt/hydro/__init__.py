"""Offline hydrodynamics: reading BEM results, fitting a device to them, and scaling one."""
