"""A site's scatter table, as people save one."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wecrt import InputError
from wecrt.sea.scatter import read_scatter

SITE = {(0.5, 6): 0.1, (0.5, 8): 0.2, (1.5, 8): 0.45, (1.5, 10): 0.25}
FORMS = {
    "corner": "Hs (m) \\ Te (s),6,8,10\n0.5,10,20,\n1.5,,45,25\n",
    "transposed": "Te [s] / Hm0 [m],0.5,1.5\n6,0.1,0\n8,0.2,0.45\n10,0,0.25\n",
    "ranges and commas": "Hs (m)/Te (s);5-7;7-9;9-11\n0,0-1,0;10,0%;20,0%;-\n1,0-2,0;-;45,0%;25,0%\n",
    "merged labels and sums": "Site 46022,,,,,\n,,Energy period (s),,,\n,,6,8,10,Total\n"
    "Significant wave height (m),0.5,2,4,0,6\n,1.5,0,9,5,14\n,Total,2,13,5,20\n",
    "tabs with gaps": "\tTe, s\nHs, cm\t2\t4\t6\t8\t10\n50\t\t\t10\t20\t\n150\t\t\t\t45\t25\n",
    "spaces": "# hours\nHs (m) / Te (s)  6  8  10\n0.5  876  1752  0\n1.5  0  3942  2190\n",
    "spaces, two labels": "         Te (s)\nHs (m)  6  8  10\n0.5  10  20  0\n1.5  0  45  25\n",
    "pandas": 'Te_s,"(5, 7]","(7, 9]","(9, 11]"\nHm0_m,,,\n"(0.0, 1.0]",10,20,0\n"(1.0, 2.0]",0,45,25\n',
    "units in the bins": "Hs \\ Te,6 s,8 s,10 s\n<1 m,10,20,0\n1-2 m,0,45,25\n",
    "list": "Te (s),Hs (m),hours\n6,0.5,10\n8,0.5,20\n8,1.5,45\n10,1.5,25\n",
    "list that starts empty": "Te (s),Hs (m),hours\n6,1.5,\n6,0.5,10\n8,0.5,20\n8,1.5,45\n10,1.5,25\n",
    "list with a last comma": "Te (s),Hs (m),hours,\n6,0.5,10,\n8,0.5,20,\n8,1.5,45,\n10,1.5,25,\n",
    "spaced, with gaps": "Hs (m) \\ Te (s), 6, 8, 10\n0-1, 10, 20,\n1-2, , 45, 25\n",
    "list with units": "Hs,Te,case,probability\nm,s,-,-\n0.5,6,1,.1\n0.5,8,2,.2\n1.5,8,3,.45\n1.5,10,4,.25\n",
}


def read(folder, text, axes=None):
    (path := folder / "site.csv").write_text(text)
    site = read_scatter(path, axes)
    return dict(zip(zip(site.hs_m, site.period_s, strict=True), site.share, strict=True)), site.period


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_site(form, tmp_path):
    assert read(tmp_path, FORMS[form]) == (pytest.approx(SITE), "te")


def test_the_user_can_say_what_a_table_does_not(tmp_path):
    found, period = read(tmp_path, ",5,10\n6,1,0\n>8,0,3\n", "Tp (s) / Hs (ft)")
    assert (found, period) == ({(1.524, 6): 0.25, (3.048, float("inf")): 0.75}, "tp")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Hs \\ Te,6,8\n1,1,2\n2,3,4\n", "does not give Hs one unit"),
        ("Hs (m) \\ Period (s),6,8\n1,1,2\n2,3,4\n", "whether the period is Te or Tp"),
        ("Hs (m) \\ Tz (s),6,8\n1,1,2\n2,3,4\n", "zero-crossing"),
        ("Te (s) and Hs (m),,\n,6,8\n1,1,2\n2,3,4\n", "which axis"),
        ("Hs (m) \\ Te (s),6,8\n0,1,2\n1,3,4\n", "line 2: .* edges"),
        ("Hs (m) \\ Te (s),6,8\n1,1,2\n2,-3,4\n", "line 3: '-3'"),
        ("Hs (m) \\ Te (s),6,8\n1,1,2\n150,3,4\n", "line 3: '150' is no Hs"),
        ("Hs (m) \\ Te (s),6,8\n1,1,2\n1,3,4\n", "line 3: .* twice"),
        ("Hs (m) \\ Te (s),6,8\n1,1,2\n2,3,4,7\n", "line 3: 3 values"),
        ("Hs(m)/Te(s) 6 8 10\n1 1 2 3\n2     4 5\n", "line 3: 2 values"),
        ('Hs (m) \\ Te (s),6,8\n1,"1,234",2\n2,3,4\n', "thousands"),
        ("Hs (m);Tp (s);hours\n0,5;6;120,5\n1,5;8;1.450\n", "line 3: 1.450 may be in thousands"),
        ("Power, kW\nHs (m) \\ Te (s),6,8\n1,1,2\n2,3,4\n", "power or energy"),
        ("Hs (m) \\ Te (s),6,8\n1,0,0\n2,0,0\n", "every bin is empty"),
        ("", "no scatter table"),
    ],
)
def test_nothing_is_guessed(text, words, tmp_path):
    with pytest.raises(InputError, match=rf"site\.csv.*{words}"):
        read(tmp_path, text)


@settings(max_examples=60)
@given(
    counts=st.lists(st.lists(st.integers(0, 900), min_size=4, max_size=4), min_size=1, max_size=4),
    mark=st.sampled_from(",;\t"),
    empty=st.sampled_from(["", "0", "-"]),
)
def test_any_grid_comes_back_as_it_was_written(counts, mark, empty, tmp_path_factory):
    counts[-1][1] += 1
    rows = [
        ["Hs (m) / Tp (s)", 4, 5, 6, 7],
        *([n + 0.5, *(one or empty for one in row)] for n, row in enumerate(counts)),
    ]
    text, total = "\n".join(mark.join(map(str, row)) for row in rows), sum(map(sum, counts))
    expected = {
        (n + 0.5, 4 + m): one / total for n, row in enumerate(counts) for m, one in enumerate(row) if one
    }
    assert read(tmp_path_factory.mktemp("site"), text) == (pytest.approx(expected), "tp")


@settings(max_examples=150)
@given(
    st.sampled_from(list(FORMS.values())),
    st.integers(0, 130),
    st.integers(0, 9),
    st.text('01.,;-\t\n" <e', max_size=4),
)
def test_a_damaged_table_is_a_site_or_a_plain_error(tmp_path_factory, text, at, cut, added):
    with contextlib.suppress(InputError):
        found, _ = read(tmp_path_factory.mktemp("site"), text[:at] + added + text[at + cut :])
        assert sum(found.values()) == pytest.approx(1) and min(map(min, found)) > 0
