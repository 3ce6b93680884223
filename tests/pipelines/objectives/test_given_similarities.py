import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from ksieve import InputError, select

MATRIX = np.array([[1, 0.8, 0, 0.2], [0.8, 1, 0.6, 0], [0, 0.6, 1, 0.3], [0.2, 0, 0.3, 1]])


def given(data, **options):
    result = select("facility", data, metric="precomputed", budget=1, **options)
    return result.picks[0].id, pytest.approx(result.value)


def test_every_form_of_a_matrix_gives_the_same(tmp_path):
    np.savetxt(tmp_path / "m.csv", MATRIX, delimiter=",", fmt="%g")
    np.save(tmp_path / "m.npy", MATRIX)
    scipy.sparse.save_npz(tmp_path / "m.npz", scipy.sparse.coo_array(MATRIX))
    for data in (MATRIX, MATRIX.tolist(), *tmp_path.iterdir()):
        assert given(data) == (1, 0.6)
    pairs = [{"a": a, "b": b, "s": s} for (a, b), s in np.ndenumerate(MATRIX) if s]
    assert given(pairs + pairs[:2], id="a", item="b", similarity="s") == (1, 0.6)


def test_weights_belong_to_what_is_served():
    weights = [1, 1, 1, 7]
    assert given({"vector": MATRIX, "w": weights}, weight="w") == (3, 0.75)
    assert given(MATRIX, weight="w", attributes={"w": weights}) == (3, 0.75)
    assert given(MATRIX[1:], item_weights=dict(enumerate(weights))) == (2, 0.75)
    with pytest.raises(InputError, match="square matrix.*item_weights="):
        given({"vector": MATRIX[1:], "w": weights[1:]}, weight="w")
    pairs = [{"a": a, "b": "x", "s": 1, "w": a} for a in (1, 2)]
    with pytest.raises(InputError, match="row 1, column 'w': item 'x' has 2.0, but 1.0"):
        given(pairs, id="a", item="b", similarity="s", weight="w")


def test_a_reference_file_has_its_own_weights():
    reference = {"vector": np.eye(2), "w": [1, 3]}
    result = select("facility", np.eye(2), reference=reference, weight="w", budget=1, assign=True)
    assert (result.picks[0].id, result.value) == (1, pytest.approx(0.75))


def test_items_are_assigned(tmp_path):
    given(MATRIX, assign=True, output=tmp_path)
    assigned = pq.read_table(tmp_path / "assignments.parquet").to_pydict()
    assert assigned == {"id": [0, 1, 2, 3], "pick": [1, 1, 1, None], "similarity": [0.8, 1, 0.6, 0]}


def test_distances_get_a_note():
    result = select("facility", 1 - MATRIX, metric="precomputed", budget=1)
    assert any("as distances have" in note for note in result.notes)


def test_tanimoto_refuses_packed_bits():
    packed = np.packbits(np.eye(16, dtype=bool), axis=1)
    with pytest.raises(InputError, match="row 0.*takes 0 and 1, not 128"):
        select("facility", packed, metric="tanimoto", budget=1)
