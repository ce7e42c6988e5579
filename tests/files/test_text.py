"""Every text form gives the clean file's channel; flawed or ambiguous text is refused."""

import io

import numpy as np
import pandas as pd
import pytest

from relaxlab._base.errors import InputError
from relaxlab._files.channels import read_channels
from relaxlab.studies import StudyWarning

H = np.array(
    [
        [0.5 - 1.25j, -2.5e-07 + 3.5j, 1.75 + 0.125j, -0.25 - 4.5e-06j],
        [-1.5 + 0.75j, 0.375 - 2.25j, -3.125 - 0.5j, 2.5 + 1.5j],
        [12.5 + 0.625j, -0.875 - 1.125j, 0.0625 + 2.75j, -1.375 + 0.25j],
    ]
)


def table(cell="{0:g}{1:+g}i", delimiter=",", row="{0}\n"):
    rows = (delimiter.join(cell.format(h.real, h.imag) for h in user) for user in H)
    return "".join(row.format(text, index) for index, text in enumerate(rows))


def savetxt(matrix=H, **options):
    stream = io.StringIO()
    np.savetxt(stream, matrix, **options)
    return stream.getvalue()


def spaced(text):
    for digit in "0123456789":
        text = text.replace(f"{digit}+", f"{digit} + ").replace(f"{digit}-", f"{digit} - ")
    return text


def parts_frame(real, imaginary):
    columns = {real.format(r): H.real[:, r] for r in range(4)}
    return pd.DataFrame(columns | {imaginary.format(r): H.imag[:, r] for r in range(4)})


CLEAN = table()
FRAME = pd.DataFrame(H)
NAMED = pd.DataFrame(H, index=["UE 1", "UE 2", "UE 3"], columns=["a1", "a2", "a3", "a4"])
FORMS = {
    "matlab": CLEAN,
    "matlab tabs": table(delimiter="\t"),
    "matlab blanks": table(delimiter=" "),
    "matlab bars": table(delimiter="|"),
    "matlab display": spaced(table(delimiter="   ", row="   {0}\n")),
    "matlab literal": "H = [" + table(delimiter=" ", row="{0};\n") + "];\n",
    "mat2str": "[" + table(delimiter=" ", row="{0};").rstrip(";") + "]",
    "fprintf plus minus": table("{0:g}+{1:g}i"),
    "fprintf blank before sign": table("{0:g} {1:+g}i", " "),
    "j": table("{0:g}{1:+g}j"),
    "capitals": table("{0:E}{1:+E}J"),
    "times i": table("{0:g}{1:+g}*i"),
    "spaces round the sign": spaced(table(delimiter=", ")),
    "round brackets": table("({0:g}{1:+g}j)"),
    "square brackets": table("[{0:g}{1:+g}j]"),
    "bracketed rows": table(delimiter=", ", row="[{0}]\n"),
    "python list": str(H.tolist()),
    "numpy print": np.array2string(H, max_line_width=60),
    "savetxt": savetxt(),
    "savetxt commas": savetxt(delimiter=","),
    "savetxt header": savetxt(header="3 users, 4 antennas\n1 2 3 4", footer="end"),
    "pandas": FRAME.to_csv(),
    "pandas no index": FRAME.to_csv(index=False),
    "pandas no header": FRAME.to_csv(header=False),
    "pandas tabs": FRAME.to_csv(sep="\t"),
    "pandas blanks": FRAME.to_csv(sep=" "),
    "pandas named index": FRAME.to_csv(index_label="user"),
    "pandas chosen rows": FRAME.set_axis([7, 3, 40]).to_csv(),
    "pandas chosen columns": FRAME.set_axis([2, 4, 8, 9], axis=1).to_csv(),
    "pandas names": NAMED.to_csv(),
    "pandas row names": FRAME.set_axis(NAMED.index).to_csv(),
    "pandas row names and label": FRAME.set_axis(NAMED.index).to_csv(index_label="user"),
    "pandas quoted": FRAME.to_csv(quoting=1),
    "part columns": parts_frame("h{}_re", "h{}_im").to_csv(),
    "part columns in words": parts_frame("Real {}", "Imag {}").to_csv(index=False),
    "part columns I Q": parts_frame("I{}", "Q{}").to_csv(sep=";", decimal=","),
    "alternating parts": savetxt(H.view(float), delimiter=",", header=",".join(["re,im"] * 4)),
    "semicolons": table(delimiter=";"),
    "decimal commas": table(delimiter=";").replace(".", ","),
    "decimal commas and tabs": table(delimiter="\t").replace(".", ","),
    "decimal commas and blanks": table(delimiter=" ").replace(".", ","),
    "decimal commas quoted": table('"{0:g}{1:+g}i"').replace(".", ","),
    "sep line": "sep=;\n" + table(delimiter=";"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line break": CLEAN.rstrip(),
    "title": "Channel at 3.5 GHz, 3 users\n\n" + CLEAN,
    "title over blanks": "Channel at 3.5 GHz\n" + table(delimiter=" "),
    "padded title": "Measured 2024-03-01,,,\n,,,\n" + CLEAN,
    "settings": "Carrier,3.5\nUsers,3\n" + CLEAN,
    "title and header": "Room 4\n" + NAMED.to_csv(),
    "header": "ant 1,ant 2,ant 3,ant 4\n" + CLEAN,
    "index from one": "".join(f"{n},{row}\n" for n, row in enumerate(CLEAN.split(), 1)),
    "empty rows": "\n" + table(row="{0}\n,,,\n\n"),
    "trailing delimiters": table(row="{0},,\n"),
    "empty first column": table(row=",{0}\n"),
    "labels on the right": NAMED.assign(user=NAMED.index).to_csv(index=False),
    "labels on the right, no header": table(row="{0},UE{1}\n").rstrip(),
    "labels on both sides": NAMED.assign(site="north", kind="LOS").to_csv(),
    "two label columns": table(row="north,UE{1},{0}\n"),
    "pandas two-level index": NAMED.set_index([["x", "x", "y"], NAMED.index]).to_csv(),
    "pandas numbers and a label": FRAME.assign(user=NAMED.index).to_csv(),
    "index on the right": NAMED.assign(user=[4, 9, 2]).to_csv(index=False),
    "parts and a label": parts_frame("h{}_re", "h{}_im").assign(user=NAMED.index).to_csv(),
    "total and mean": pd.concat([NAMED, NAMED.agg(["sum", "mean"])]).to_csv(),
    "total on the right": table(row="{0},UE{1}\n") + "1+2i,1+2i,1+2i,1+2i,Total\n",
    "a name and a type above": "# name: campus\n# type: measured\n" + CLEAN,
    "decomposed accents": table(row="Ruc\u0327re\u0301mo {1},{0}\n"),
    "total column": NAMED.assign(Total=H.sum(axis=1)).to_csv(),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="h.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_channels(path, **options)

    return read


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_each_form_gives_the_clean_channel(read, form):
    channels = read(FORMS[form])
    np.testing.assert_array_equal(channels.H, H[None])
    assert channels.digest == read(CLEAN).digest


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_encodings(read, encoding, mark):
    for text in (CLEAN, "Kanäle\r\n" + table(delimiter="\t")):
        np.testing.assert_array_equal(read((mark + text).encode(encoding)).H[0], H)


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Kanäle", "cp1252"), ("Канал", "cp1251"), ("信道", "gbk"), ("表", "sjis"), ("é", "utf-32")],
)
def test_other_encodings(read, title, encoding):
    np.testing.assert_array_equal(read(f"{title}\n{CLEAN}".encode(encoding)).H[0], H)


@pytest.mark.parametrize("name", ["h.CSV", "h.tsv", "h.Txt"])
def test_extensions(read, name):
    np.testing.assert_array_equal(read(CLEAN, name, axes="antenna,user").H[0], H.T)


@pytest.mark.parametrize("options", [{}, {"index": False}, {"header": False}, {"sep": " "}])
def test_real_pandas_tables(read, options):
    channels = read(pd.DataFrame(H.real).to_csv(**options))
    np.testing.assert_array_equal(channels.H[0], H.real)
    assert "no imaginary part" in channels.description


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("i,1+i,-i\n3,2.5i,1-j2\n", [[1j, 1 + 1j, -1j], [3, 2.5j, 1 - 2j]]),
        ("i,i,1\n1+i,2,3i\n", [[1j, 1j, 1], [1 + 1j, 2, 3j]]),
        ("0,0\n1+2i,3+4i\n", [[0, 0], [1 + 2j, 3 + 4j]]),
        ("1,0.5+i\n1,0.5-i\n", [[1, 0.5 + 1j], [1, 0.5 - 1j]]),
        ("1,-1,1\n-1,1,1\n", [[1, -1, 1], [-1, 1, 1]]),
        ("1+0i,2+0i\n2+0i,1+1i\n", [[1, 2], [2, 1 + 1j]]),
        ("1.0D-03 -2.5\n", [[1e-3, -2.5]]),
        (",0,1\n0,(1+2j),3j\n", [[1 + 2j, 3j]]),
        (",0\n0,(1+2j)\n1,(3+4j)\n", [[1 + 2j], [3 + 4j]]),
        (",0,1\n0,5,7\n1,3,9\n", [[5, 7], [3, 9]]),
        ("1,5+2,5i\n3,5-1,5i\n", [[1.5 + 2.5j], [3.5 - 1.5j]]),
    ],
)
def test_small_tables(read, text, expected):
    np.testing.assert_array_equal(read(text).H[0], expected)


@pytest.mark.filterwarnings("ignore::relaxlab.studies.StudyWarning")
def test_description_says_what_was_skipped(read):
    description = read("Title\n" + FRAME.to_csv()).description
    assert "numbers start on line 3" in description
    assert "index column skipped" in description
    assert "line 4 is the sum" in read(savetxt(np.vstack([H, H.sum(axis=0)]))).description


def with_row(label, row):
    return pd.concat([NAMED, pd.DataFrame([row], [label], NAMED.columns)]).to_csv()


USER = np.array([1.5 + 2j, -3.5 + 0.5j, 0.25 - 1j, 2.5 + 2.5j])


@pytest.mark.parametrize(
    ("text", "right", "message"),
    [
        *((with_row(name, USER), [*H, USER], "kept as a user") for name in ("mean", "Std", "avg")),
        (with_row("median", np.median(H, axis=0)), H, "skipped as a summary"),
        (with_row("mean", H.mean(axis=0).round(2)), H, "skipped as a summary"),
        (with_row("std", H.std(axis=0)), H, "skipped as a summary"),
        (with_row("Summe", H.sum(axis=0)), [*H, H.sum(axis=0)], "line 5 is the sum or mean"),
        (
            pd.DataFrame([*H, H.sum(axis=0)], [*NAMED.index, "Summe"]).to_csv(),
            [*H, H.sum(axis=0)],
            "line 5 is the sum or mean",
        ),
        (NAMED.set_axis(["u1", "Total", "u2"]).to_csv(), H, "line 3.*kept as a user"),
        (NAMED.rename(columns={"a4": "median"}).to_csv(), H, "kept as an antenna"),
        (NAMED.assign(mean=H.mean(axis=1)).to_csv(), H, "skipped as a summary"),
        (pd.DataFrame(H.real, ["angle 1", "angle 2", "angle 3"]).to_csv(), H.real, "one part"),
        (parts_frame("HI{}", "HQ{}").to_csv(), H, "I and Q"),
    ],
)
def test_doubtful_labels_are_warned_of(read, text, right, message):
    with pytest.warns(StudyWarning, match=message):
        np.testing.assert_array_equal(read(text).H[0], right)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1+2i,3+4i\n5+6i\n", "Line 2 .* 1 value but line 1 has 2.*ragged"),
        ("1+2i\n5+6i,3+4i\n", "Line 2 .* 2 values but line 1 has 1"),
        ("u1,0.5\nu2,0.5,0.7\nu3,0.1,0.2\n", "ragged"),
        ("1+2i,NaN\n5+6i,7+8i\n", "Line 1, column 2 .*NaN"),
        ("NaN,NaN\n5+6i,7+8i\n", "Line 1, column 1 .*NaN"),
        ("NaN+NaNi,1+2i\nNaN+NaNi,7+8i\n", "Line 1, column 1 .*NaN"),
        ("#DIV/0!,1+2i\n5+6i,7+8i\n", "Line 1, column 1 .*missing"),
        ("5+6i,7+8i\n#N/A,1+2i\n", "Line 2, column 1 .*missing"),
        ("5+6i,7+8i\n########,1+2i\n", "Line 2, column 1 .*missing"),
        ("1+2i,3+4i\n\n5+6i,1-Infi\n", "Line 3, column 2 .*Inf"),
        ("1+2i,1e999\n", "Line 1, column 2 .*Inf"),
        ("1+2i,,3+4i\n1+2i,2+2i,3+4i\n", "Line 1, column 2 .*empty"),
        (",0.5,0.7\n0.1,0.2,0.3\n", "Line 1, column 1 .*empty"),
        ("a,b,c\n1+2i,3+4i,\n", "Column 3 .*no values"),
        ("oops,3+4i\n5+6i,7+8i\n", "Line 1, column 1 .*'oops'"),
        ("oops,0.4,0.1\n0.5,0.7,0.2\n", "Line 1, column 1 .*'oops'"),
        ("1+2x,3+4x\n5+6i,7+8i\n", "Line 1, column 1 .*not a number"),
        ("1+2i;3+4i\n5+6i,7+8i\n", "Line 1, column 1 .*not a number"),
        (CLEAN + "Mean of the above\n", "Line 4, column 1"),
        (CLEAN + "# second slice\n" + CLEAN, "Line 4 .*several matrices"),
        (CLEAN.rstrip()[:-6], "Line 3 .*truncated"),
        ("(1,5);(2,5)\n", "not a number"),
        ("1,5\n2,25\n", "separate columns or mark decimals"),
        ("1,234\t5,678\n", "decimals or thousands"),
        ("1,5;2.5\n", "both a comma .* and a point"),
        ("1.5 -2i 3.5\n", "one number or two"),
        ("0,1,2\n5,7,3\n", "Line 1 .*header or a row"),
        ("3.5,3.6,3.7\n1+2i,3+4i,5+6i\n", "Line 1 .*header or a row"),
        ("0,5,7\n1,3,9\n2,8,8\n", "Column 1 .*index"),
        ("17,1+2i,3+4i\n42,1+2i,5+4i\n", "Column 1 .*index"),
        (savetxt(np.c_[np.arange(3), H.real]), "Column 1 .*index"),
        (savetxt(np.c_[np.arange(3), H]), "Column 1 .*index"),
        ("a,b,distance\n1+2i,3+4i,10.5\n1+2i,5+4i,20.5\n", "Column 3 .*other data"),
        ("user,antenna,re,im\n0,0,.1,.2\n0,1,.3,.4\n1,0,.5,.6\n1,1,.7,.8\n", "Column 1 "),
        (pd.concat({0: FRAME, 1: FRAME}).to_csv(), "Line 1|Column 1"),
        ("h1_re,h1_im,h2_re\n.1,.2,.3\n", "'h2_re' is not in a real and imaginary pair"),
        (savetxt(H.view(float), header="real and imag alternate"), "which column is which"),
        ("H =\n 1.0e-05 *\n" + FORMS["matlab display"], "Line 2 .*scale factor"),
        (",a,b\nu1,,\nu2,1+2i,3+4i\n", "Line 2, column 2 .*empty"),
        (",a,b\n0.5,0.1,0.2\n0.7,0.3,0.4\n", "Column 1 .*index"),
        (",0,1\n4,5,7\n4,3,9\n", "Column 1 .*index"),
        ("magnitude,phase\n.1,.2\n", "parts of complex numbers"),
        ("[[1+2j, 3+4j],\n [5+6j, 7+8j]", "do not close"),
        ("[1+2j 3+4j\n 5+6j 7+8j]", "do not mark the rows"),
        (str(np.ones((2, 2, 2)).tolist()), "do not mark the rows"),
        (np.array2string(np.full((9, 9), 0.5j), threshold=5), "do not mark the rows"),
        ("h1_re,0.5,0.7\nh1_im,0.1,0.2\n", "Line 1 .*one part"),
        ("real,0.5,0.7\nimag,0.1,0.2\n", "Line 1 .*one part"),
        ("0.5,0.7,dB\n0.1,0.2,dB\n", "Line 1 .*one part"),
        ("1+2i,3+4i,u1\n1+2i,3+4i,5+6i\n", "Line 1, column 3"),
        ("only words\nand more\n", "no row of numbers"),
        (" \n\n", "no row of numbers"),
        (CLEAN.encode() + b"\0\0\0\0", "line 4 holds binary"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (b"PK\x03\x04 a workbook", "save it as CSV"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
