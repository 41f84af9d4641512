"""Buoys' and wave models' files, and MATLAB's."""

import gzip
import io
import sys

import h5py
import numpy as np
import pytest
import sea_files as files
import xarray
from sea_files import F, S, matlab
from support import public_data

from wecrt import InputError
from wecrt.config.sea import Sea
from wecrt.sea.measured import read_sea

FILES = files.library_files()
T = np.arange(0, 200, 0.25)
WAVE = np.cos(2 * np.pi * T / 10) / np.sqrt(2)
PHASES = np.random.default_rng(0).uniform(0, 2 * np.pi, len(F))


def read(folder, content, name="sea[1].dat", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sea(Sea(kind="file", file=str(folder / name), **options))


def sea_state(measured):
    return pytest.approx((measured.spectrum.hm0, measured.spectrum.tp), rel=2e-3)


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_known_sea_whatever_its_name(tmp_path, name):
    assert sea_state(read(tmp_path, FILES[name])) == (2, 10)


@pytest.mark.parametrize("name", ["datawell", "triaxys", "swan", "wavewatch", "spotter csv"])
def test_they_may_be_gzipped_utf16_with_a_title_and_empty_lines(tmp_path, name):
    text = "Winter campaign\n" + FILES[name].decode().replace("\n", "\r\n\r\n")
    assert sea_state(read(tmp_path, gzip.compress(text.encode("utf-16")))) == (2, 10)


def test_a_spotters_times_are_in_utc_and_its_names_in_any_case(tmp_path):
    local = read(tmp_path, FILES["spotter json"].replace(b":00.000Z", b":00.000+02:00"))
    assert [f"{record.time:%H:%M}" for record in local.records] == ["03:00", "04:00"]
    assert sea_state(read(tmp_path, FILES["spotter csv"].upper())) == (2, 10)


def test_netcdf_4(tmp_path):
    xarray.open_dataset(io.BytesIO(FILES["wavewatch netcdf"])).to_netcdf(tmp_path / "4.nc", engine="h5netcdf")
    assert sea_state(read(tmp_path, (tmp_path / "4.nc").read_bytes())) == (2, 10)


@pytest.mark.parametrize("write", [files.swan, files.wavewatch])
def test_a_site_and_a_time_are_chosen(tmp_path, write):
    with pytest.raises(InputError, match="2 sites.*--site"):
        read(tmp_path, write(2))
    first = read(tmp_path, write(2), site=2)
    assert [record.spectrum.hm0 for record in first.records] == pytest.approx([4, 12], rel=2e-3)
    assert sea_state(read(tmp_path, write(2), site=1, date="2021-03-04T06:10")) == (6, 10)


def test_a_missing_extra_names_the_format_and_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "wavespectra", None)
    with pytest.raises(InputError, match=r"Datawell file.*pip install.*\[waves\]"):
        read(tmp_path, FILES["datawell"])


def version_7_3(name, values):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        file[name] = values.T
    return b"MATLAB 7.3 MAT-file" + buffer.getvalue()[19:]


@pytest.mark.parametrize(
    "content",
    [
        matlab(spectrumData=np.column_stack([F, S, PHASES])),
        matlab(data=np.column_stack([F, S, PHASES]), depth=50.0, site="A", packed=True),
        matlab("4", data=np.vstack([F, S])),
        matlab(spectrum=S, frequencies=F, spread=files.PER_DEGREE, directions=files.DEGREES),
        matlab(etaData=np.column_stack([T, WAVE])),
        matlab(eta_cm=100 * WAVE, t=T),
        version_7_3("etaData", np.column_stack([T, WAVE])),
        files.lines(zip(F, S, strict=True)),  # save -ascii
    ],
    ids=range(8),
)
def test_matlab_spectra_and_elevations(tmp_path, content):
    measured = read(tmp_path, content, "sea.mat")
    assert (measured.spectrum.hm0, measured.spectrum.tp) == pytest.approx((2, 10), rel=0.01)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (files.datawell(height_cm=20.0), "Hm0 of 2 m, where it states 0.2 m"),
        (files.swan(directional=False), "one-dimensional SWAN.*SPEC2D"),
        (files.swan().replace("LONLAT\n 1", "LONLAT\n 999999999"), "over the limit"),
        (files.swan(timed=False)[:-60], "no valid record"),
        (files.triaxys()[:-100], "TRIAXYS file is damaged, cut short"),
        (files.triaxys().replace(".", ","), "decimal commas"),
        (files.wavewatch()[:900], "WAVEWATCH III file is damaged, cut short"),
        (files.netcdf("hs", [1.0], "m"), "holds no spectrum"),
        (FILES["ndbc netcdf"][:300], "NetCDF file is damaged"),
        (matlab(a=np.eye(3), b=np.eye(4)), r"several matrices \(a, b\)"),
        (matlab(waves={"S": S}), "no matrix outside structs"),
        (matlab(data=np.eye(9)).replace(b"data\x09", b"data\xf3"), "MATLAB file is damaged"),  # no such type
        (matlab(data=np.eye(9))[:200], "MATLAB file is damaged"),
        ('{"time": ["2024-01-31T00:00:00Z"], "freq": [0.05, 0.1]}', "JSON, which is not read"),
        ("<!DOCTYPE html>\n<p>404, 1\n", "web page"),
        (b"PK\x03\x04\x14\0\0\0", "spreadsheet.*CSV"),
    ],
    ids=range(16),
)
def test_what_is_not_read_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "hm0"),
    [
        ("swanfile.spec", 1.72),
        ("triaxys.NONDIRSPEC", 3.44),
        ("spotter_20210929b.csv", 0.24),
        ("spectrumData.mat", 1.31),
    ],
)
def test_public_files(name, hm0):
    sea = Sea(kind="file", file=str(public_data(f"spectra/other/{name}")))
    assert read_sea(sea).spectrum.hm0 == pytest.approx(hm0, rel=0.01)
