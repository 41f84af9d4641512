"""One known sea in the layouts of buoys and wave models, each as its maker describes it."""

import io
import json

import numpy as np
from scipy.io import netcdf_file, savemat

F = np.round(np.arange(0.04, 0.405, 0.02), 2)  # Hz
S = np.interp(F, [0.06, 0.1, 0.16], [0, 5, 0])  # m²/Hz: a triangle of 0.25 m², so Hm0 is 2 m and Tp 10 s
DEGREES = np.arange(0, 360, 45)
SHARE = np.array([0.4, 0.2, 0.1, 0, 0, 0, 0.1, 0.2])
PER_DEGREE = np.outer(S, SHARE) / 45
PER_RADIAN = PER_DEGREE * 180 / np.pi


def lines(rows, form="{:.5E}", mark=" "):
    return "".join(mark.join(map(form.format, np.atleast_1d(row))) + "\n" for row in rows)


def datawell(height_cm=200.0):
    head = f"10\n{height_cm}\n6.0\n5.0000E+0\n20.0\n15.0\n7\n0.0\n0.0\n0.0\n180.0\n60.0\n"
    return head + "".join(f"{f:.3f},{s / 5:.4E},270.0,30.0,0.00,2.00\n" for f, s in zip(F, S, strict=True))


def triaxys(directional=False):
    head = (
        f"TRIAXYS BUOY DATA REPORT - TAS00000\nTYPE    = {'' if directional else 'NON-'}DIRECTIONAL SPECTRUM\n"
        f"DATE    = 2021-03-04 05:00(UTC)\nNUMBER OF FREQUENCIES = {len(F)}\nINITIAL FREQUENCY (Hz) = 0.040\n"
        "FREQUENCY SPACING (Hz) = 0.020\n"
    )
    if directional:
        head += "DIRECTION SPACING (DEG) = 45\nCOLUMNS = 0.00 TO 360.00 DEG\nROWS = 0.04 TO 0.40 Hz\n"
        return head + lines(np.column_stack([PER_DEGREE, PER_DEGREE[:, 0]]))
    return (
        head
        + "COLUMN 1 = FREQUENCY (Hz)\nCOLUMN 2 = SPECTRAL DENSITY (M^2/Hz)\n"
        + lines(zip(F, S, strict=True))
    )


def swan(sites=1, timed=True, energy=False, directional=True):
    """Site n has n times the height, and the second time has thrice that."""
    text = "SWAN   1    Swan standard spectral file\n$ a remark\n" + "TIME\n     1\n" * timed
    text += f"LONLAT\n {sites}\n" + "".join(f" {n}.0 50.0\n" for n in range(sites))
    text += f"AFREQ\n {len(F)}\n{lines(F, '{:.4f}')}" + f"NDIR\n 8\n{lines(DEGREES, '{:.1f}')}" * directional
    text += (
        "QUANT\n 1\n" + ("EnDens\nJ/m2/Hz/degr\n" if energy else "VaDens\nm2/Hz/degr\n") + " -0.9900E+02\n"
    )
    for stamp, gain in [("20210304.050000\n", 1), ("20210304.060000\n", 9)] if timed else [("", 1)]:
        text += stamp
        for site in range(1, sites + 1):
            factor = 1e-6 * gain * site**2 * (1025 * 9.81 if energy else 1)
            text += f"FACTOR\n {factor:.6E}\n" + lines(PER_DEGREE * 1e6, "{:6.0f}")
    return text


def wavewatch(sites=1):
    text = f"'WAVEWATCH III SPECTRA'    {len(F)}     8     {sites} 'spectral resolution for points'\n"
    text += lines([F]) + lines([np.radians(DEGREES[::-1])], "{:.2E}")
    for stamp, gain in (("20210304 050000", 1), ("20210304 060000", 9)):
        text += stamp + "\n"
        for site in range(1, sites + 1):
            text += f"'4622{site}     '  33.62-118.32     487.9   2.20 143.8   0.03 285.6\n"
            text += lines(gain * site**2 * PER_RADIAN.T).replace("0.00000E+00", "0.123-100", 1)
    return text


_BY_BIN = ("a1", "b1", "a2", "b2", "varianceDensity", "direction", "directionalSpread")


def spotter_csv():
    """Newest first, with a row that has no spectrum."""
    names = ["Epoch Time ", "Significant Wave Height (m) "]
    names += [f"{name}_{n} " for name in ("f", *_BY_BIN) for n in range(len(F))]
    rows = [
        [time, 2 * gain, *F, *np.concatenate([gain**2 * S if name[0] == "v" else 0 * S for name in _BY_BIN])]
        for time, gain in ((1614837600, 3), (1614834000, 1))
    ]
    return ",".join(names) + "\n1614841200" + ",-" * (len(names) - 1) + "\n" + lines(rows, "{:.10g}", ",")


def spotter_json():
    """With more summaries than spectra."""
    stamps = [{"timestamp": f"2021-03-04T0{hour}:00:00.000Z"} for hour in (5, 6, 7)]
    spectrum = {name: list(S if name[0] == "v" else 0 * S) for name in _BY_BIN} | {"frequency": list(F)}
    data = {
        "spotterId": "SPOT-0",
        "waves": stamps,
        "frequencyData": [stamp | spectrum for stamp in stamps[:2]],
    }
    return json.dumps({"data": data}, separators=(",", ":"))


def netcdf(name, values, units, **axes):
    buffer = io.BytesIO()
    with netcdf_file(buffer, "w") as file:
        for axis, points in {"time": [0.0], **axes}.items():
            file.createDimension(axis, len(points))
            file.createVariable(axis, "d", (axis,))[:] = points
        file.variables["time"].units = "hours since 2021-03-04 05:00:00"
        variable = file.createVariable(name, "d", ("time", *axes))
        variable[:], variable.units = np.reshape(values, variable.shape), units
        file.flush()
        return buffer.getvalue()


def matlab(version="5", packed=False, **variables):
    buffer = io.BytesIO()
    savemat(buffer, variables, format=version, do_compression=packed)
    return buffer.getvalue()


def library_files():
    wave_model = {"station": [1.0], "frequency": F, "direction": DEGREES}
    files = {
        "datawell": datawell(),
        "triaxys": triaxys(),
        "triaxys by direction": triaxys(True),
        "swan": swan(),
        "swan stationary, in joules": swan(timed=False, energy=True),
        "wavewatch": wavewatch(),
        "spotter csv": spotter_csv(),
        "spotter json": spotter_json(),
        "ndbc netcdf": netcdf(
            "spectral_wave_density", S, "m2/Hz", frequency=F, latitude=[1.0], longitude=[2.0]
        ),
        "wavewatch netcdf": netcdf("efth", PER_RADIAN, "m2 s rad-1", **wave_model),
        "wavewatch packed": netcdf(
            "efth", np.log10(PER_RADIAN + 1e-12), "log10(m2 s rad-1 +1E-12)", **wave_model
        ),
        "swan netcdf": netcdf(
            "density", PER_RADIAN, "m2 s rad-1", points=[1.0], frequency=F, direction=np.radians(DEGREES)
        ),
        "wavespectra netcdf": netcdf("efth", PER_DEGREE, "m2 s degree-1", freq=F, dir=DEGREES),
    }
    return {name: text if isinstance(text, bytes) else text.encode() for name, text in files.items()}
