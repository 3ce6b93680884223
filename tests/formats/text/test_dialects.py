import bz2
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest
from ksieve.formats.columns import Column
from ksieve.formats.options import ReadOptions
from ksieve.formats.tables import open_table
from ksieve.oracles.errors import InputError

CLEAN = "name,cost\nZoë,1.5\nBob,20\nCy,0.25\n"
ROWS = [("Zoë", 1.5), ("Bob", 20.0), ("Cy", 0.25)]
COLUMNS = ("name:id", "cost:number")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SPELLINGS = {
    "commas": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": "name    cost\nZoë      1.5\n Bob    20  \nCy\t 0.25\n",
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": 'name,cost\nZoë,"1,5"\nBob,20\nCy,"0,25"\n',
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "quotes": '"name","cost"\n"Zoë","1.5"\n"Bob", "20"\n"Cy",0.25\n',
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n \n"),
    "empty rows": CLEAN.replace("Bob", ",\nBob") + ",\n,\n",
    "comments": "# made today, by me\n" + CLEAN.replace("Bob", "# later, more\nBob"),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "title": "Costs of 2024\n\n" + CLEAN,
    "title in a spreadsheet": "Costs,\nExported: today,\n,\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": "name,cost\nZoë,1.5,\nBob,20,\nCy,0.25,\n",
    "pandas index": ",name,cost\n0,Zoë,1.5\n1,Bob,20\n2,Cy,0.25\n",
    "R row names": '"name" "cost"\n"1" "Zoë" 1.5\n"2" "Bob" 20\n"3" "Cy" 0.25\n',
    "other case": CLEAN.replace("name,cost", " NAME , Cost"),
    "other order": "cost,name\n1.5,Zoë\n20,Bob\n0.25,Cy\n",
    "header repeated": CLEAN.replace("Cy", "name,cost\nCy"),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "marked files joined": CLEAN.replace("Cy", "\ufeffname,cost\nCy").encode("utf-8-sig"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:12].encode()) + gzip.compress(CLEAN[12:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(data=CLEAN, README="about"),
    "JSON Lines": "".join(f'{{"name": "{name}", "cost": {cost}}}\n' for name, cost in ROWS),
    "JSON array": "[" + ",\n".join(f'{{"name": "{n}", "cost": {c}}}' for n, c in ROWS) + "]",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ordinary_file_gives_the_rows_of_a_clean_one(read, write, spelling):
    assert read(write(SPELLINGS[spelling], "named.parquet.gz"), *COLUMNS) == ROWS


@pytest.mark.parametrize("size", [5, 16])
@pytest.mark.parametrize("spelling", ["CRLF", "UTF-16", "quotes", "comments", "decimal commas"])
def test_chunks_may_end_anywhere(read, write, chunk_bytes, spelling, size):
    chunk_bytes(size)
    assert read(write(SPELLINGS[spelling]), *COLUMNS) == ROWS


def test_a_code_page_does_not_matter_in_columns_that_are_not_read(read, write):
    assert read(write(CLEAN.encode("cp1252")), "cost:number") == [1.5, 20, 0.25]


def test_quoted_cells_keep_delimiters_quotes_and_line_breaks(read, write):
    path = write('id,n\n"a,b",1\n"say ""hi""",2\n"two\n\n# lines",3\n5" disk,4\n')
    assert read(path, "id:id") == ["a,b", 'say "hi"', "two\n\n# lines", '5" disk']


@pytest.mark.parametrize("text", ['id\n"a\nb"\nc\n', 'id n\n"a\nb" 1\nc 2\n'])
def test_a_quoted_line_break_does_not_start_a_row_in_any_dialect(read, write, text):
    assert read(write(text), "id:id") == ["a\nb", "c"]


@pytest.mark.parametrize("line", ["#2,3", "# of things,3", "% fat,3"])
def test_a_comment_that_could_be_a_row_is_not_skipped_silently(read, write, caplog, line):
    assert read(write(f"id,x\n1,2\n{line}\n3,4\n4,5\n"), "id:id") == [1, 3, 4]
    assert "line 3 is skipped as a comment" in caplog.text


def test_a_first_row_that_counts_up_is_not_taken_for_a_header_silently(read, write, caplog):
    path = write("Dog,1,2,3,4\nCat,5,3,2,1\n")
    assert read(path, "1:id") == [5]
    assert "--header no" in caplog.text
    assert read(path, "1:id", header="no") == ["Dog", "Cat"]


def test_hashtags_are_data_not_comments(read, write):
    assert read(write("tag,n\n#beam,1\n# note\n#arrow,2\n"), "tag:id") == ["#beam", "#arrow"]


@pytest.mark.parametrize("comment", ["# " + "x" * 500, "  # indented", "// slashes"])
def test_any_number_of_comments_may_precede_the_table(read, write, comment):
    assert read(write(f"{comment}\n" * 3000 + CLEAN), *COLUMNS) == ROWS


def test_a_file_without_a_header_takes_names_or_positions(read, write):
    path = write(CLEAN.split("\n", 1)[1])
    assert read(path, *COLUMNS, names="name,cost") == ROWS
    assert read(path, "1:id", "2:number") == ROWS
    with pytest.raises(InputError, match="no column 'name'.*--names"):
        read(path, *COLUMNS)


def test_names_replace_a_header(read, write):
    assert read(write(CLEAN), "a:id", "b:number", names="a,b") == ROWS


def test_names_must_match_the_width(read, write):
    with pytest.raises(InputError, match="3 columns, but --names gives 2"):
        read(write("1,2,3\n4,5,6\n"), "a:id", names="a,b")


def test_columns_may_be_named_by_numbers(read, write):
    assert read(write("Letter,1,2,3,4\nT,2,8,3,5\nI,5,12,3,7\n"), "2:number") == [8, 12]
    assert read(write(",0,1\n0,0.5,0.1\n1,0.7,0.2\n"), "0:number") == [0.5, 0.7]


def test_options_overrule_detection(read, write):
    path = write("9:9\n10:20\n1:2\n")
    assert read(path, "20:id", skip_rows=1, header="yes", delimiter=":") == [2]


def test_a_raw_sensor_log_has_short_rows_where_readings_are_missing(read, write):
    log = (
        "2004-03-31 03:38:15.757551 2 1 122.153 -3.91901 11.04 2.03397\n"
        "2004-02-28 00:59:16.02785 3 1 19.9884 37.0933 45.08 2.69964\n"
        "2004-02-28 01:03:16.33393 11 2 19.3024\n"
        "2004-02-28 01:06:16.013453 17 2    \n"
        "2004-02-28 01:06:46.778088 18 3  38.8039 45.08 2.68742\n"
    )
    names = "date,time,epoch,moteid,temperature,humidity,light,voltage"
    readings = [Column(name, "number", nullable=True) for name in ("temperature", "humidity")]
    assert read(write(log), "moteid:id", "epoch:time", *readings, names=names) == [
        (1, 2, 122.153, -3.91901),
        (1, 3, 19.9884, 37.0933),
        (2, 11, 19.3024, None),
        (2, 17, None, None),
        (3, 18, None, 38.8039),
    ]


def test_an_unknown_column_lists_the_known_ones(read, write):
    with pytest.raises(InputError, match="no column 'price'. Its columns are 'name', 'cost'"):
        read(write(CLEAN), "price:number")


def test_a_name_that_fits_two_columns_is_refused(read, write):
    path = write("ab,AB,c,c\n1,2,3,4\n")
    assert read(path, "AB:id") == [2]
    for name in ("Ab", "c"):
        with pytest.raises(InputError, match="2 columns named"):
            read(path, f"{name}:id")


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n", "name,cost\n"])
def test_a_file_may_have_no_rows(read, write, text):
    assert read(write(text), *COLUMNS) == []


def test_the_kind_of_each_column_is_guessed(write, scratch):
    path = write(
        ',who,x,tags,v\n0,Ann,1.5,a;b,"[0.5, 1]"\n1,Bo,NA,c;d,"[1.5, 2]"\n2,Cy,2,e,"[1, 2]"\n'
    )
    table = open_table(path, ReadOptions(), scratch)
    kinds = [table.kind_of(name) for name in table.columns]
    assert kinds == ["text", "text", "number", "items", "vector"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("<!DOCTYPE html><html>404</html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x04\x95", "pickle"),
        (bytes(range(256)) * 4, "neither text"),
        (zipped(a=CLEAN, b=CLEAN), "archive of 2 files"),
        (zipped(**{"[Content_Types].xml": "", "xl/workbook.xml": ""}), "not a workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_is_not_a_table_is_called_by_its_name(read, write, content, said):
    with pytest.raises(InputError, match=said):
        read(write(content), *COLUMNS)


@pytest.mark.parametrize(
    "option",
    [
        {"names": "a,a"},
        {"header": "maybe"},
        {"skip_rows": -1},
        {"delimiter": "ab"},
        {"list_separator": '"'},
        {"encoding": "klingon"},
        {"encoding": "base64"},
        {"decimal": ";"},
        {"time_format": "dd/mm"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        ReadOptions(**option)
