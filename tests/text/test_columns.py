import numpy as np
import pytest

from rbqmc_cli.errors import InputError
from rbqmc_cli.text import decoding
from rbqmc_cli.text.columns import read_columns

TABLE = [[1, -1500.25], [2, 0.003]]
NAMES = ["step", "energy"]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "series.txt").write_bytes(text.encode(encoding))
        return read_columns(tmp_path / "series.txt")

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1 -1500.25\n2 0.003", []),
        ("# step energy\n\n  1 \t -1.50025D+03  # first\n\n  2\t3.0d-3\n", NAMES),
        ("Run 7 of 168 atoms\n\nstep energy\n-----------\n1 -1500.25\n2 .003\n", NAMES),
        ("step,energy\r\n1,-1500.25\r\n,\r\n2,3e-3\r\n", NAMES),
        ("step, energy,\n1, \u22121500.25,\n2, +0.003,\n", NAMES),
        ("sep=;\nHelium;\nstep;energy\n1;-1500,25\n2;0,003\n", NAMES),
        (";step;energy\n;1;-1.500,25\n;2;3,0E-03\n", NAMES),
        ('"step","energy"\n"1","-1500,25"\n"2","0,003"\n', NAMES),
        ('step,energy\n1,"-1,500.25"\n2,0.003\n', NAMES),
        ("time step\tE (K)\n1\t-1500,25\n2\t0,003\n", ["time step", "E (K)"]),
        ("t (1/K)  E (K)\n1 -1500,25\n2 0,003\n", ["t (1/K)", "E (K)"]),
        ("step energy\n(1) (K)\n1 -1500.25\nstep energy\n2 0.003\n", NAMES),
    ],
)
def test_spellings_of_one_table(read, text, names):
    columns = read(text)
    assert (columns.values.tolist(), columns.names, columns.findings) == (TABLE, names, [])


def test_a_column_of_labels_is_left_out_with_a_warning(read):
    columns = read("Run 7\nstep,note,energy,state\n1,first try,-1500.25,good\n2,again,0.003,bad")
    assert (columns.values.tolist(), columns.names) == (TABLE, NAMES)
    assert ["'first try'" in finding.message for finding in columns.findings] == [True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_encodings_and_line_numbers(read, encoding):
    columns = read("# in \xc5\n1 -1500.25\n\n2 0.003\n", encoding)
    assert (columns.values.tolist(), columns.lines.tolist()) == (TABLE, [2, 4])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("energy\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("-3\n1,5\n2,25\n", [[-3], [1.5], [2.25]]),
        ("step,energy\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("0.5-100\n", [[0.5e-100]]),
    ],
)
def test_what_the_context_decides(read, text, values):
    assert read(text).values.tolist() == values


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
def test_a_last_line_cut_anywhere_is_left_out(read, separator):
    line = f"17{separator}-2.3611E+04"
    for length in range(1, len(line) + 1):
        columns = read(f"{line}\n" * 8 + line[:length])
        whole = length == len(line)
        assert columns.values.tolist() == [[17, -23611]] * (8 + whole)
        assert ["line 9" in finding.message for finding in columns.findings] == [True] * (not whole)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("# nothing\nenergy\n", "no line of numbers.*line 2"),
        ("1.0\nNaN\n2.0\n", "line 2.*NaN"),
        ("nan\n1.0\n", "line 1.*NaN"),
        ("1.0\n2.0\n1e999\n", "line 3.*infinite"),
        ("1.0\n#N/A\n2.0\n", "line 2.*not a number"),
        ("1 1.0\n2 ******\n3 1.0\n", "line 2.*not a number"),
        ("step energy\n1 x.5\n2 1.5\n", "line 2.*not a number"),
        ("1.O\n2.0\n", "line 1.*not a number"),
        ("step,energy\n1,(1.5)\n2,(2.5)\n", "line 2.*not a number"),
        ("1,,3\n1,2,3\n", "line 1.*empty"),
        ("1 2\n3\n4 5\n", "line 2: 1 fields"),
        ("1,5\n2,25\n", "line 1.*ambiguous"),
        ("1\t1,234\n2\t2,345\n", "line 1.*thousands"),
        ("1;1,5\n2;1.234\n", "line 2.*ambiguous"),
    ],
)
def test_the_message_names_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "step,energy,note\n1,-1500.25,\n2,0.003,\n",
        "step,note,energy\n1,,-1500.25\n2,,0.003\n",
        'step,energy,note\n1,-1500.25,"two\nlines, # and ""more"""\n2,0.003,\n',
        "step,energy,note\n1,-1500.25,warm\n2,0.003\n",
        "step,energy,note\n1,-1500.25\n2,0.003,cold\n",
        "step,energy,note\n1,-1500.25,a; b\n2,0.003,c; d\n",
        "step;energy\n1;-1 500,25\n2;0,003\n",
        "step,energy\n1,-1'500.25\n2,0.003\n",
        "step\tenergy\n1\t-1\u202f500.25\n2\t0.003\n",
    ],
)
def test_gaps_notes_and_thousands_lose_no_row(read, text):
    columns = read(text)
    assert (columns.values.tolist(), columns.names) == (TABLE, NAMES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step,energy,note\n1,,a\n2,5.5,a\n3,6.5,a\n4,7.5,a\n", "line 2.*empty"),
        ("step,energy\n1,2.5\n2,\n3,4.5\n", "line 3.*empty"),
        ('step,energy,note\n1,2.5,"a\nb"\n2,x,\n3,1.5,\n4,1.5,\n', "line 4.*not a number"),
        ('step,energy,note\n1,2.5,"\n2,3.5,"\n3,1.5,\n', "line 2.*quotation mark"),
        ("step,energy\n1,2.5\n2,1,500.5\n3,4.5\n", "line 3: 3 fields"),
    ],
)
def test_a_row_that_cannot_be_read_stops_at_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_line_of_numbers_is_not_passed_over_as_a_title_in_silence(read):
    (warning,) = map(str, read("1 2.5 warm-up\n2 3.5\n3 4.5\n").findings)
    assert "line 1: this is taken for a title" in warning


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "row", ["{} {}\n", "{},{},\r\n", "{};{};label\r", '{},{},"a\nb"\n', "{}\t{} # note\n\n"]
)
def test_blocks_give_the_rows_and_lines_of_the_whole(read, monkeypatch, row, encoding):
    values = np.column_stack([np.arange(400), np.random.default_rng(0).normal(size=400).round(6)])
    rows = [
        row.format(int(step), str(energy).replace(".", "," if ";" in row else ".")) for step, energy in values
    ]
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 302)
    columns, height = read("".join(rows), encoding), max(row.count("\n"), 1)
    assert columns.values.tolist() == values.tolist()
    assert columns.lines.tolist() == list(range(1, 400 * height + 1, height))
    rows[200] = row.format(200, "nan")
    with pytest.raises(InputError, match=f"line {200 * height + 1}: 'nan'"):
        read("".join(rows), encoding)


def test_a_file_beyond_the_limit_is_refused_before_it_is_read(tmp_path):
    with open(tmp_path / "huge.txt", "wb") as file:
        file.truncate(decoding.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 4,000,000,000 bytes"):
        read_columns(tmp_path / "huge.txt")


@pytest.mark.parametrize("mark", ["# ", ""])
@pytest.mark.parametrize("separator", [" ", ","])
def test_rows_follow_a_later_header_that_reorders_the_columns(read, monkeypatch, mark, separator):
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 200)
    table = np.arange(1800).reshape(-1, 3) + 0.5
    names = np.array(["step", "energy", "kinetic"])
    lines = []
    for rows, order in zip(np.split(table, 3), ([0, 1, 2], [2, 0, 1], [0, 1, 2]), strict=True):
        lines.append(mark + separator.join(names[order]))
        lines += [separator.join(map(str, row[order])) for row in rows]
    columns = read("\n".join(lines) + "\n")
    assert columns.values.tolist() == table.tolist()
    assert columns.names == names.tolist()


def test_a_later_header_of_other_columns_is_refused_and_a_remark_is_not(read):
    text = "# step energy kinetic\n1 -5 14\n# {}\n2 -6 15\n"
    assert read(text.format("energy settles here")).values.tolist() == [[1, -5, 14], [2, -6, 15]]
    with pytest.raises(InputError, match="line 3: this header names other columns"):
        read(text.format("step pressure kinetic"))


def test_names_with_spaces_are_told_apart_by_wider_gaps(read):
    columns = read("#   Step Nr.     Time[fs]    Pot.[a.u.]    Cons Qty[a.u.]\n  0  0.0  -20.5  -19.0\n")
    assert columns.names == ["Step Nr.", "Time[fs]", "Pot.[a.u.]", "Cons Qty[a.u.]"]
    assert [columns.find(name) for name in ("Pot.[a.u.]", "pot", "Cons Qty", "2")] == [2, 2, 3, 1]
