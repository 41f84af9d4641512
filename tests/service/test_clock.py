import numpy as np

from wecrt.service.clock import WallClock


class Machine(WallClock):
    """Time moves by a step at each look, and each sleep runs over by what it is told."""

    LOOK_S = 2e-5

    def __init__(self):
        self.t = self.asleep_s = self.over_s = 0.0

    def now(self):
        self.t += self.LOOK_S
        return self.t

    def sleep(self, seconds):
        self.t += seconds + self.over_s
        self.asleep_s += seconds

    def waits(self, seconds, overs):
        """How late each wait ended, and the share of them all that was asked for as sleep."""
        late, self.asleep_s = [], 0.0
        for self.over_s in overs:
            deadline = self.t + seconds
            self.sleep_until(deadline)
            late.append(self.t - deadline)
        return np.array(late), self.asleep_s / (seconds * len(overs))


def test_a_machine_that_wakes_slowly_still_starts_its_ticks_on_time():
    overs = np.random.default_rng(0).exponential(6e-4, 2000)  # six in ten are over 0.3 ms
    late, _ = Machine().waits(0.015, overs)
    assert late.min() >= 0
    assert np.mean(late > 3 * Machine.LOOK_S) < 0.03


def test_most_of_a_wait_is_slept_however_slow_the_waking():
    for seconds in (0.002, 0.015, 1.0):
        _, slept = Machine().waits(seconds, [0.01] * 100)
        assert slept > max(0.73, 1 - 0.005 / seconds)


def test_a_machine_that_wakes_promptly_again_is_left_to_sleep():
    machine = Machine()
    machine.waits(0.015, [0.01] * 50 + [0.0] * 1000)
    assert machine.waits(0.015, [0.0] * 50)[1] > 0.97


def test_a_deadline_that_has_passed_is_not_waited_for():
    machine = Machine()
    machine.sleep_until(-1.0)
    assert machine.asleep_s == 0
    assert machine.t < 3 * Machine.LOOK_S
