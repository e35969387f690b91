"""Text as it is really saved gives the numbers of clean text."""

import datetime
import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import koopalg as ka
from tests.oracles import assert_close

ROWS = [[1, -2.5], [7, 4000], [5, 0.5]]
DATES = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d-%b-%Y %H:%M:%S",
    "%b %d, %Y %H:%M",
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ka.read_data(path, **options)

    path = tmp_path_factory.mktemp("text") / "table"
    return read


def paths(data):
    return [path.tolist() for path in data.trajectories]


@st.composite
def spelled_tables(draw):
    count, width = draw(st.integers(3, 12)), draw(st.integers(1, 3))
    values = (
        np.random.default_rng(draw(st.integers(0, 99))).normal(0, 3000, (count, width)).round(2)
    )
    delimiter, decimal = draw(
        st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|.", ",,"])
    )
    number, dates = (
        draw(st.sampled_from(["{:.2f}", "{:+.8E}", "{:,.2f}"])),
        draw(st.sampled_from([None, *DATES])),
    )
    marks = str.maketrans(".,", ",.") if decimal == "," else {}
    header, rows = (
        ["température", "b", "c"][:width],
        [[number.format(v).translate(marks) for v in row] for row in values],
    )
    if dates:
        start = datetime.datetime(2020, 2, 28, 20)
        header, rows = (
            ["when", *header],
            [
                [(start + datetime.timedelta(hours=j)).strftime(dates), *row]
                for j, row in enumerate(rows)
            ],
        )
        rows = rows[::-1] if draw(st.booleans()) else rows
    if draw(st.booleans()):
        header, rows = [*header, "site"], [[*row, "north"] for row in rows]
    ending = draw(st.sampled_from(["", delimiter]))
    lines = [
        delimiter.join(f'"{c}"' if delimiter in c else c for c in row) + ending
        for row in [header, *rows]
    ]
    lines.insert(draw(st.integers(1, count)), draw(st.sampled_from(["", "# a remark, 5", "   "])))
    above = draw(st.sampled_from([[], ["Station report", ""], ["% made by a logger"]]))
    below = draw(st.sampled_from([[], ["", "Source: the agency"]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join([*above, *lines, *below])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return text.encode(encoding), values, 3600 if dates else 1


@pytest.mark.filterwarnings("ignore:.*has only empty cells")
@given(spelled_tables())
def test_any_spelling_gives_the_same_numbers(read, table):
    content, values, dt = table
    data = read(content)
    assert_close(data.trajectories[0].reshape(values.shape), values, 1e-15)
    assert data.dt == dt
    assert_close(read(content, columns="Température").trajectories[0], values[:, 0], 1e-15)


@pytest.mark.parametrize(
    "content",
    [
        "1 -2.5\n7 4e3\n5 .5",
        "  1   -2.5  \n\n  7\t 4.0D+03\n  5 0.5\n\n",
        "1,-2.5,\r7,4000,\r5,0.5,\r,,\r",
        'Run 3\nx,"level, m"\n-,m\n"1", -2.5\n"7", 4000\n"5", 0.5\nTotal,3998\n',
        "1;\N{MINUS SIGN}2,5\n7;4 000\n5;0,5\n",
        "1,\uff0d\uff12\uff0e\uff15\n7,4000\n5,0.5\n",
        "1,(2.5)\n7,4000,checked\n5,0.5\n",
        '1,"a\nb",-2.5\n7,c,4000\n5,d,0.5\n',
        "0,1\n1,-2.5\n7,4000\n5,0.5\n",
        "| x | y |\n|---|---|\n| 1 | -2.5 |\n| 7 | 4000 |\n| 5 | 0.5 |\n",
        "New York,1,-2.5\nNew York,7,4000\nNew York,5,0.5\nTotal,13,3998\n",
        gzip.compress(b"1,-2.5\n7,4000\n5,0.5\n", mtime=0),
    ],
)
def test_particular_spellings(read, content):
    assert paths(read(content)) == [ROWS]


def test_names_numbers_and_ranges_choose_columns_and_rows(read):
    content = "# a b level(m) d\n1 2 3 4\n5 0 7 8\n9 9 1 2\n"
    for columns in ("level,1-2", ["LEVEL", 1, "b"], [3, "1-2"], "level(m),a,b,a"):
        assert paths(read(content, columns=columns, rows="2-")) == [[[7, 5, 0], [1, 9, 9]]]
    cyrillic = "время;уровень воды\n0;1,5\n2;2,5\n4;0,5\n".encode("cp1251")
    assert read(cyrillic, time="время", encoding="cp1251").dt == 2


def test_a_row_is_a_series_and_time_may_run_along_the_columns(read):
    assert paths(read("3,1,4,1,5\n")) == [[3, 1, 4, 1, 5]]
    data = read("t,0,0.5,1\nx,3,1,4\n", time_axis="columns")
    assert (paths(data), data.dt) == ([[3, 1, 4]], 0.5)


def test_omitted_rows_and_missing_values_split_the_record(read):
    cells = ["1", "2", "NA", "3", "4", "-99.99", "5", "6", None, "7", "8", "", "9", "M", "1", "2"]
    content = "t,x\n" + "".join(f"{j / 3:.2f},{c}\n" for j, c in enumerate(cells) if c is not None)
    data = read(content, missing=[-99.99, "M"])
    assert paths(data) == [[1, 2], [3, 4], [5, 6], [7, 8], [1, 2]]
    assert data.dt == pytest.approx(1 / 3, abs=2e-3)
    assert len(read(content, missing=["-99.990", "M"], time="none", columns="x").trajectories) == 4
    with pytest.warns(ka.KoopalgWarning, match="--missing=-99.99"):
        read(content, missing="M")
    assert paths(read('x\n1\n2\n""\n3\n4\n')) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("times", "options", "dt"),
    [
        ([f"1999-{m:02}" for m in range(1, 13)], {}, 30.4 * 86400),
        ([f"{m} 1999" for m in ("Jan", "Feb", "Mar", "Apr")], {}, 30 * 86400),
        (["20191230", "20191231", "20200101"], {}, 86400),
        (["23:59:59", "00:00:00", "00:00:01"], {}, 1),
        (["2020-01-01,23:00", "2020-01-01,24:00", "2020-01-02,01:00"], {}, 3600),
        (["2020-03-29 01:00+01:00", "2020-03-29 03:00+02:00", "2020-03-29 04:00+02:00"], {}, 3600),
        (["01/11/2019", "01/12/2019", "01/01/2020"], {}, 30.5 * 86400),
        (["01/02/2024", "01/03/2024", "01/04/2024"], {"day_first": False}, 86400),
        (["01/02/2024", "01/03/2024", "01/04/2024"], {"day_first": True}, 30 * 86400),
        (["1999,12,31", "2000,1,1", "2000,1,2"], {"time": "1-3"}, 86400),
    ],
)
def test_calendars_and_clocks(read, times, options, dt):
    header = "date," + "more," * times[0].count(",") + "x\n"
    data = read(header + "".join(f"{t},{j}.5\n" for j, t in enumerate(times)), **options)
    assert paths(data) == [[j + 0.5 for j in range(len(times))]]
    assert data.dt == pytest.approx(dt, rel=2e-3)


def test_an_unnamed_clock_is_left_out_and_its_gaps_are_not_bridged(read):
    content = "".join(f"{t / 4} {t % 3}\n" for t in [*range(20), *range(25, 45)])
    with pytest.warns(ka.KoopalgWarning, match="looks like time"):
        assert [path.shape for path in read(content).trajectories] == [(20,), (20,)]
    assert (read(content, columns=2).dt, read(content, time=1).dt) == (1, 0.25)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,x\nabout 0,7\n1,2\n2,3\n3,1\n", "line 2 was skipped"),
        ("a,b\n1,2\n3,4\n5,6\n7\n", "line 5 was skipped"),
        ("a,b\n1.5 m,2\n2.5 m,3\n", "column 1 was left out"),
        ("1.5,2\n3,4\n,\n5,6\n", "line 3 has only empty cells"),
        ("t,x\n0,1\n1,2\n2,3\n2,3\n3,1\n4,5\n", "repeats"),
        ("t,x\n" + "".join(f"{t + 0.2 * max(t - 40, 0)},1\n" for t in range(80)), "drifts"),
    ],
)
def test_doubts_draw_a_warning(read, content, message):
    with pytest.warns(ka.KoopalgWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no column of numbers"),
        ("a,b\n", {}, "no column of numbers"),
        ("1 2\n3 4\n5\n6 7\n", {}, "line 3 has 1 column"),
        ("1 2\n3 4\n5 x\n6 7\n", {}, "line 3, column 2: 'x' is not a number"),
        ("1\n1e999\n3\n", {}, "sample 2 is infinite"),
        ("1\nNaN\n3\n", {}, "no two samples in a row"),
        ("12,5\n3,25\n7,5\n", {}, "--decimal"),
        ("1,234;2,345\n5,678;1,000\n", {}, "--decimal"),
        ("d,x\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n", {}, "--day-first or --month-first"),
        ("d,x\n13/02/2024,1\n14/02/2024,2\n", {"day_first": False}, "do not have the month first"),
        ("d,x\n2024-02-28,1\n2024-02-30,2\n", {}, "'2024-02-30' is not a date"),
        ("time,x\n0,1\n1,2\n5,3\n20,1\n", {}, "not evenly spaced"),
        ("a,b\n1,2\n3,4\n", {"columns": "c"}, "The names are 'a', 'b'"),
        ("a,a\n1,2\n3,4\n", {"columns": "a"}, "Several columns"),
        ("a,b\n1,2\n3,4\n", {"columns": 0}, "counting from 1"),
        ("1\n2\n", {"variable": "x"}, "no variables"),
        ("1\n2\n", {"encoding": "morse"}, "no text encoding"),
        (b"\x80\x04\x95\x01\x00\x00\x00\x00\x00\x00\x00N.", {}, "is not text"),
        (gzip.compress(b"1\n" * 10**6, mtime=0), {"max_bytes": 10**5}, "past the limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(read, content, options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ka.KoopalgError, match=message):
        read(content, **options)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(ka.FileError, match="Cannot read"):
            ka.read_data(path)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("level\n6,122.5\n-7,667.0\n1,254.25", [6122.5, -7667, 1254.25]),
        ("level\n377,5\n-396,25\n1.921,5", [377.5, -396.25, 1921.5]),
        ("level site\n3,5 north\n896,25 north\n-822,5 north", [3.5, 896.25, -822.5]),
        ("Title\n1,122.5\n2,667.0\n3,254.25", [[1, 122.5], [2, 667], [3, 254.25]]),
    ],
)
def test_the_header_tells_whether_commas_are_inside_numbers(read, text, values):
    assert paths(read(text)) == [values]
