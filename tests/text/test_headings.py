"""Units and roles in column headings."""

import math

import pytest

from wecrt.text.heading import read_heading

TURN = 2 * math.pi
SPELLINGS = {
    (
        "length",
        1,
    ): "eta (m)|eta_m|z [metres]|elevation in m|Level (m MSL)|eta (m, positive up)|position_1_m|h_m",
    ("length", 0.01): "eta/cm|eta / cm|Elevation (centimetres)|etaCm|eta, cm|Elevation..cm.|eta (in cm)|cm"
    "|eta(t) [cm]|WG1 (5 m) [cm]|eta {cm}|eta <cm>|eta (units: cm)|η (CM)|eta-cm|$\\eta$ [cm]",
    (
        "length",
        0.001,
    ): "outz(mm)|WG_2_mm|Probe 1 / mm|etamm|eta_mm_filtered|eta (model scale, mm)|eta at 5 m (mm)|eta millimeters",
    ("length", 0.0254): "eta [inches]|eta_in|eta (in)|eta (in.)|eta in inches|eta/in|eta in",
    ("length", 0.3048): "eta (ft)|eta, feet|Elevation (ft NAVD88)",
    ("time", 1): "t/s|Time (seconds)|time_sec|t (s)|Time (seconds since 1970-01-01)|Time[S]|t_s|secs",
    ("time", 1e-3): "Time (msec)|millis|time_ms|t [milliseconds]|t/ms|timeMs",
    ("time", 1e-6): "t (µs)|t_us|t (usec)",
    ("time", 3600): "t (h)|Time (hrs)|time, hours",
    ("frequency", TURN): "f (Hz)|freq_hz|f/Hz|Hz|f (cycles/s)|frequencyHz|f [hertz]",
    (
        "frequency",
        1,
    ): "omega (rad/s)|omega_rad_s|w [rad s-1]|w (rad s⁻¹)|omega/(rad/s)|w rad/sec|w (radians per second)",
    ("frequency", TURN / 1000): "f (mHz)",
    (
        "spectral density",
        1 / TURN,
    ): "S (m^2/Hz)|S(f) [m²/Hz]|S m2/Hz|density_m2_hz|S_m2_per_Hz|E (m**2/Hz)|S (m*m/Hz)"
    "|S [m2 Hz-1]|S/(m^2/Hz)|S [$m^{2}/Hz$]|m2/Hz|S (M^2/HZ)|S (m2Hz-1)|S / m^2/Hz|S [(m^2)/Hz]",
    ("spectral density", 0.3048**2 / TURN): "S (ft^2/Hz)|S (sq ft/Hz)|S (feet squared per hertz)",
    ("spectral density", 1): "S (m^2 s/rad)|S [m2s/rad]|S (m^2/(rad/s))|S m^2/(rad/s)|S (m2/rad/s)|S_m2_s_rad"
    "|S (m² s rad⁻¹)|S (m^2.s)|S [m²·s]",
    ("force", 1000): "force (kN)|F_kN|forcekN|Force/kN|force (KN)|Force (k N)|force in kilo newtons",
    ("force", 1e6): "force (MN)",
    ("force", 1e-3): "force (mN)",
    ("force", 4.44822): "force (lbf)|Load [lbs]",
    (
        "moment",
        1,
    ): "moment (N m)|torque_nm|M [N·m]|moment_1_n_m|torque (N-m)|torque/Nm|T (N*m)|moment (newton metres)",
    ("moment", 1000): "moment (kNm)|moment [kN.m]",
    ("moment", 1.355818): "torque (ft-lbf)|torque (lb ft)",
    ("angle", TURN / 360): "angle (deg)|theta [°]|angle_degrees|angle/°",
    ("angle", 1): "angle_1_rad|θ (radians)",
    ("voltage", 1): "WG1 (V)|WG1_V|probe [mV]|eta/V|WG1 volts",
    ("count", 1): "WG (counts)|Time (samples)|eta_counts",
    ("directional density", (360 / TURN) / TURN): "S (m2/Hz/deg)|S m2/Hz/deg|S_m2_hz_deg|S [m^2/(Hz deg)]",
    (
        "",
        1,
    ): "eta (furlongs)|t/T|f/fp|eta (10^-3 m)|eta (m x 100)|eta (0.1 mm)|eta (tenths of mm)|S (J/m2/Hz)|k (N/m)",
}


@pytest.mark.parametrize(("quantity", "scale"), SPELLINGS)
def test_spellings_of_units(quantity, scale):
    texts = SPELLINGS[quantity, scale].split("|")
    units = {text: read_heading(text).stated(quantity) for text in texts}
    found = {text: unit and (unit.quantity, unit.scale) for text, unit in units.items()}
    assert found == dict.fromkeys(texts, (quantity, pytest.approx(scale, rel=1e-5)))


def test_labels_and_remarks_are_no_units():
    texts = "eta(t)|S(f)|eta (filtered)|eta (probe 1)|eta (x = 5 m)|eta_s|Probe A|WG_2|eta [-]|Time (UTC)"
    texts += "|Date/Time|t (hh:mm:ss)"
    assert [text for text in texts.split("|") if read_heading(text).stated("length")] == []


def test_roles():
    roles = {
        "Elevation (centimetres)": "elevation",
        "Wave probe": "elevation",
        "WG1": "elevation",
        "wave force": "force",
        "Wave paddle (m)": "other",
        "Sample time": "time",
        "GPS_Epoch_Time(s)": "time",
        "Time step": "counter",
        "Sample #": "counter",
        "Bandwidth (Hz)": "bandwidth",
        "S(f)": "density",
        "S": "density",
        "Elevation spectrum": "density",
        "Hm0 (m)": "statistic",
    }
    assert {text: read_heading(text).role for text in roles} == roles
