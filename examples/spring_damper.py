"""The smallest law: a function from an estimate to one force a unit.

wecrt --emulate --config wavebot --controller examples/spring_damper.py:law --set law.damping=2500
"""


def law(estimate, damping=3000.0, stiffness=-10_000.0):
    return -damping * estimate.velocity - stiffness * estimate.position
