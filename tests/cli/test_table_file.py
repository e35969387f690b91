import pytest

import koopalg as ka
from koopalg.cli.table_file import TableFile

ROWS = [[1, -2.5], [3, 4000], [5, 0.5]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "table").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        table = TableFile.read(tmp_path / "table")
        return table.select(range(len(table.values)), range(table.values.shape[1])).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1 -2.5\n3 4e3\n5 .5",
        "  1   -2.5  \n\n  3\t 4.0D+03\n  5 0.5\n\n",
        "1\t-2.5\r\n3\t4000\r\n5\t0.5\r\n",
        "1,-2.5,\r3,4000,\r5,0.5,\r,,\r",
        'Run 3\ntime,"level, m"\n"1", -2.5\n"3", 4000\n"5", 0.5\n',
        "# made by a logger\nt;x\n1;\N{MINUS SIGN}2.5\n% a note\n3;4000\n5;0.5\n",
        "1,\uff0d\uff12\uff0e\uff15\n3,4000\n5,0.5\n",
        "1,-2.5\n3,4000\n5,0.5\n".encode("utf-8-sig"),
        "t\tx\n1\t-2.5\n3\t4000\n5\t0.5\n".encode("utf-16"),
        "t,\N{DEGREE SIGN}C\n1,-2.5\n3,4000\n5,0.5\n".encode("cp1252"),
    ],
)
def test_plain_tables_as_they_are_saved(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("# nothing\n", "no rows"),
        ("a,b\n", "line 1, column 1: 'a' is not a number"),
        ("1 2\n3 4\n5\n", "line 3 has 1 column, but line 1 has 2"),
        ("1,2\n3,4\nTotal,6\n", "line 3, column 1: 'Total'"),
        ("t,x\n2003-01-01,1\n2003-01-02,2\n2003-01-03,2\n", "line 2, column 1"),
        ("1,2\n3,\n5,6\n", "line 2, column 2 is missing"),
        ("1,2\n,\n5,6\n7,8\n", "line 2, column 1 is missing"),
        ("1\n#N/A\n3\n4\n", "line 2, column 1 is missing"),
        ("NaN\n2\n3\n", "line 1, column 1 is missing"),
        ("1\n1e999\n3\n", "line 2, column 1 is missing or not finite"),
        ("1,5;2,5\n3,5;4,5\n", "decimals with a point"),
        ("t;x\n1,5;2,5\n3,5;4,5\n", "line 2.*decimals with a point"),
        ("1,5 2,5\n3,5 4,5\n", "decimals with a point"),
        ("1,5\n2,05\n3\n", "line 2.*decimals with a point"),
        (b"\x93NUMPY\x01\x00", "not plain text"),
    ],
)
def test_what_is_not_a_plain_table_is_refused_with_its_line(read, content, message):
    with pytest.raises(ka.KoopalgError, match=message):
        read(content)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(ka.KoopalgError, match="Cannot read"):
            TableFile.read(path)


def test_a_first_row_with_a_mistake_is_not_dropped_in_silence(read):
    with pytest.warns(ka.KoopalgWarning, match="line 2 holds some text"):
        assert read("t,x\nabout 0,7\n1,-2.5\n3,4000\n5,0.5\n") == ROWS
