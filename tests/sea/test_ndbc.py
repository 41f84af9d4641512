import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import public_data

from wecrt.base.errors import InputError
from wecrt.config.sea import Sea
from wecrt.sea import measured

# A triangle of base 0.1 Hz and height 5 m²/Hz holds 0.25 m², so Hm0 is 2 m. The next record has 4 m.
MODERN = """#YY  MM DD hh mm .0500 .1000 .1500
#yr  mo dy hr mn
2021 03 04 04 40 999.00 999.00 999.00
2021 03 04 05 40 0.00 5.00 0.00
2021 03 04 06 40 0.00 20.00 0.00
"""
LAYOUTS = {
    "modern": MODERN,
    "two-digit year": "YY MM DD hh .050 .100 .150\n96 03 04 05 .00 5.00 .00\n",
    "four-digit year": "YYYY MM DD hh .050 .100 .150\n2001 03 04 05 .00 5.00 .00\n",
    "minutes": "YYYY MM DD hh mm .050 .100 .150\n2005 03 04 05 00 .00 5.00 .00\n",
    "uneven": "YYYY MM DD hh .080 .100 .180\n2001 03 04 05 .00 5.00 .00\n",
    "outer bin missing": "YY MM DD hh .01 .02 .05 .10 .15\n85 03 04 05 999.00 .00 .00 5.00 .00\n",
    "real-time": "#YY MM DD hh mm Sep_Freq < spec_1 (freq_1) ... >\n"
    "2021 03 04 05 50 9.999 0.000 (0.050) 5.000 (0.100) 0.000 (0.150)\n",
    "titled": "Station 1, March\n\n" + MODERN.replace("\n", "\n\n"),
    "commas": MODERN.replace("  ", " ").replace(" ", ","),
    "semicolons": MODERN.replace("  ", " ").replace(" ", ";").replace(".", ","),
    "tabs": MODERN.replace("  ", " ").replace(" ", "\t").replace(".", ","),
    "decimal commas": MODERN.replace(".", ","),
}


def read_ndbc(path, date=None):
    measured._read.cache_clear()  # files of one size can share a time stamp
    return measured.read_sea(Sea(kind="file", file=str(path), date=date)).spectrum


def saved(folder, text):
    path = folder / "buoy.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_first_valid_record(tmp_path, layout):
    spectrum = read_ndbc(saved(tmp_path, LAYOUTS[layout]))
    assert (spectrum.hm0, spectrum.tp) == pytest.approx((2, 10))


@pytest.mark.parametrize(
    "raw",
    [
        gzip.compress(MODERN.encode()),
        MODERN.replace("\n", "\r\n").encode("utf-16"),
        MODERN.encode("utf-8-sig"),
    ],
    ids=["gzip", "utf-16", "mark"],
)
def test_encodings(tmp_path, raw):
    assert read_ndbc(saved(tmp_path, raw)).hm0 == pytest.approx(2)


def test_a_date_picks_the_nearest_valid_record(tmp_path):
    path = saved(tmp_path, MODERN)
    assert read_ndbc(path, "2021-03-04T07:00").hm0 == pytest.approx(4)
    assert read_ndbc(path, "2021-03-04T04:40").hm0 == pytest.approx(2)
    assert read_ndbc(path, "2021-03-04T07:00+02:00").hm0 == pytest.approx(2)
    with pytest.raises(InputError, match="nearest is 2021-03-04T06:40"):
        read_ndbc(path, "2022-01-01")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers; give an NDBC spectrum"),
        ("#YY MM DD hh mm WVHT SwH SwP\n2020 06 08 03 40 1.1 1.0 5.6\n", "summary table"),
        ("#YY MM DD hh mm alpha1_1 (freq_1) alpha1_2 (freq_2)\n", "not spectral density"),
        ("YYYY MM DD hh .05 .10 .15\n2001 03 04 05 120 135 140\n", "directions"),
        ("YYYY MM DD hh .05 .10 .15\n2001 03 04 05 999.00 999.00 999.00\n", "no valid record"),
        ("YYYY MM DD hh .05 .10 .15\n2001 13 04 05 .0 5.0 .0\n", "line 2.*not a date"),
        ("YYYY MM DD hh .05 .10 .15\n2001 03 04 05 .0 five .0\n", "line 2.*'five'"),
        (
            "YYYY MM DD hh .05 .10 .15\n2001 03 04 05 .0 5.0\n2001 03 04 06 .0 5.0 .0\n",
            "line 2.*do not match",
        ),
    ],
)
def test_bad_files_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_ndbc(saved(tmp_path, text))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(LAYOUTS)), st.integers(0, 150), st.text('0123456789.,;-e \n"(M', max_size=6))
def test_damage_gives_a_spectrum_or_a_message(tmp_path_factory, layout, place, junk):
    text = LAYOUTS[layout]
    path = saved(tmp_path_factory.getbasetemp(), text[:place] + junk + text[place + 2 :])
    try:
        assert 0 < read_ndbc(path).hm0 <= 30
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("name", "hm0", "tp"),
    [
        ("44004w2000.txt", 1.29, 7.69),
        ("mhkit_swden_2018.txt", 0.95, 9.09),
        ("41010.data_spec", 1.12, 1 / 0.18),
    ],
)
def test_real_files(name, hm0, tp):
    spectrum = read_ndbc(public_data("spectra/ndbc/" + name))
    assert (spectrum.hm0, spectrum.tp) == pytest.approx((hm0, tp), rel=0.01)
