"""Code pages, workbooks, word vectors and files of arrays: what is odd or damaged in them."""

import numpy as np
import openpyxl
import pytest
import scipy.sparse
from ksieve.oracles.errors import InputError
from safetensors.numpy import save


@pytest.mark.parametrize("size", [3, 1000])
def test_text_that_is_not_utf8_is_cp1252_unless_it_is_both(read, write, chunk_bytes, size, caplog):
    chunk_bytes(size)
    words = [*"abc", "Zoë", "€5", "ÀÉ"]
    text = "id\n" + "\n".join(words) + "\n"
    assert read(write(text), "id:id") == words
    assert "cp1252" not in caplog.text
    assert read(write(text.encode("cp1252")), "id:id") == words
    assert "read as cp1252" in caplog.text
    assert read(write("id\nЯ\n".encode("cp1251")), "id:id", encoding="cp1251") == ["Я"]
    for first, last in (("utf-8", "cp1252"), ("cp1252", "utf-8")):
        with pytest.raises(InputError, match="line 8.*--encoding"):
            read(write(text.encode(first) + "René\n".encode(last)), "id:id")


def test_a_workbook_with_several_sheets_asks_for_one(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Survey"], [], ["id", "x"], ["007", 0.1], ['#1, "a"\tb', 3], ["c", "n/a"]):
        book.active.append(row)
    book.create_sheet("Empty")
    book.create_sheet("Other").append(["z"])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="sheets 'Sheet', 'Other'. Name one with --sheet"):
        read(path, "id:id")
    with pytest.raises(InputError, match="book.xlsx, line 6, column 'x'"):
        read(path, "x:number", sheet="sheet")
    rows = read(path, "id:id", "x:number", sheet="Sheet", skip_bad_rows=True)
    assert rows == [("007", 0.1), ('#1, "a"\tb', 3)]


def test_any_word_may_have_a_vector_and_the_count_must_hold(read, write):
    lines = '" 1 2\n# 3 4\n, 5 6 \nNA 7 8\n'
    rows = [('"', [1, 2]), ("#", [3, 4]), (",", [5, 6]), ("NA", [7, 8])]
    assert read(write(f"4 2\n{lines}"), "id:id", "vector:vector", expects="vectors") == rows
    assert read(write(lines), "id:id", "vector:vector", layout="word2vec") == rows
    with pytest.raises(InputError, match="declares 5 vectors and holds 4"):
        read(write(f"5 2\n{lines}"), "vector:vector", expects="vectors")


@pytest.mark.parametrize(
    ("body", "said"), [("2 2 2\n1 1 1\n", "Matrix Market"), ("2 2 1\n1 1 1,5\n", "line 3")]
)
def test_a_damaged_matrix_is_refused(read, write, body, said):
    with pytest.raises(InputError, match=said):
        read(write(f"%%MatrixMarket matrix coordinate real general\n{body}"), "vector:sparse")


def test_damaged_or_mismatched_arrays_are_refused(read, write, tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read(write(save({"x": np.ones((9, 9))})[:-8]), "x:vector")
    np.savez(path := tmp_path / "a.npz", x=np.ones((3, 2)), y=np.arange(4), z=np.array([{}]))
    assert read(path, "x:vector") == [[1, 1]] * 3
    with pytest.raises(InputError, match="'x' has 3, 'y' has 4"):
        read(path, "x:vector", "y:id")
    with pytest.raises(InputError, match="'z' cannot be read"):
        read(path, "z:any")
    matrix = scipy.sparse.csr_array(np.eye(3))
    matrix.indices[0] = 99
    scipy.sparse.save_npz(path, matrix)
    with pytest.raises(InputError, match="not a whole SciPy matrix"):
        read(path, "vector:sparse")
