"""A bench test's table, in any columns and units."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecrt import InputError
from wecrt.base.kinds import LINEAR, ROTARY
from wecrt.identification.table import read_test

T = 0.02 * np.arange(20)
FORCE, MOTION = 300 * np.sin(3 * T), 0.05 * np.cos(3 * T)
UNITS = {
    LINEAR: ({"N": 1, "kN": 1e3, "lbf": 4.448222}, {"m": 1, "mm": 1e-3, "inches": 0.0254}),
    ROTARY: ({"N m": 1, "kNm": 1e3, "lbf ft": 1.355818}, {"rad": 1, "deg": np.pi / 180, "mrad": 1e-3}),
}
NAMES = {
    LINEAR: (["force", "PTO force", "Load", "F"], ["position", "Heave", "Displacement", "x"]),
    ROTARY: (["moment", "Motor torque", "M"], ["angle", "theta", "Pitch", "position"]),
}


def read(folder, header, columns, kind=LINEAR, unit=0):
    np.savetxt(folder / "test.csv", np.column_stack(columns), "%.9g", ",", header=header, comments="")
    return read_test(folder / "test.csv", unit, kind)


@given(
    st.sampled_from([LINEAR, ROTARY]), st.sampled_from(["{} ({})", "{}_{}", "{}/{}", "{} [{}]"]), st.randoms()
)
def test_any_header_gives_the_same_test(tmp_path_factory, kind, style, random):
    columns = [("Wave force (N)", 2 * FORCE), ("Sample", 50 * T), ("velocity (m/s)", MOTION)][
        : random.randrange(4)
    ]
    names, units = (["t", "Time"], *NAMES[kind]), ({"s": 1, "msec": 1e-3}, *UNITS[kind])
    for words, sizes, values in zip(names, units, (T, FORCE, MOTION), strict=True):
        unit = random.choice(list(sizes))
        columns.append((style.format(random.choice(words), unit), values / sizes[unit]))
    random.shuffle(columns)
    header, values = zip(*columns, strict=True)
    *found, assumed = read(tmp_path_factory.mktemp("test"), ",".join(header), values, kind)
    assert np.array(found) == pytest.approx(np.array([T, FORCE, MOTION]), rel=1e-5) and not assumed, header


def test_a_row_of_dashes_is_no_unit_and_si_is_said_to_be_assumed(tmp_path):
    *found, assumed = read(tmp_path, "t,force,position\n-,-,-", [T, FORCE, MOTION])
    assert found[2] == pytest.approx(MOTION) and assumed == ["'force'", "'position'"]


def test_each_unit_has_its_own_columns(tmp_path):
    header = "t_s,position_1_m,position_2_m,force_1_n,force_2_n,measured_force_2_n"
    found = read(tmp_path, header, [T, T, MOTION, T, FORCE, T], unit=1)
    assert np.array(found[1:3]) == pytest.approx(np.array([FORCE, MOTION]))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("t,force (V),position", "voltage, not of force"),
        ("t,torque (Nm),angle (deg)", "moment, not of force.*take-off is linear"),
        ("sample,force,position", "no column 't'"),
        ("t,wave force,position", "no column 'force'"),
        ("t,load A,load B", "could be any of 'load A', 'load B'"),
    ],
)
def test_refusals_name_the_cause(tmp_path, header, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, [T, FORCE, MOTION])
