"""Kernels against NumPy and plain Python."""

import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pyarrow as pa
import pytest
from ksieve.oracles import concave, threads
from ksieve.oracles.arrays import make_vectors
from ksieve.oracles.blocks import Block, take
from ksieve.oracles.hashing import codes, draw, draws
from ksieve.oracles.sets.item_marks import ItemMarks
from ksieve.oracles.vectors import similarity
from ksieve.oracles.vectors.facility import FacilityOracle
from ksieve.oracles.vectors.points import unit_points
from ksieve.oracles.vectors.space import Space


@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 33, 5), (530, 1100, 70)])
def test_facility_gains_match_numpy_and_do_not_depend_on_the_batch(shape, monkeypatch):
    (rows, size, width), random = shape, np.random.default_rng(0)
    vectors, reference = random.normal(size=(rows, width)), random.normal(size=(size, width))
    unit = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (vectors, reference)]
    cosines = unit[0] @ unit[1].T
    oracle = pickle.loads(
        pickle.dumps(FacilityOracle(Space("cosine", width), unit_points(reference)))
    )
    block, state = Block(np.arange(rows), (make_vectors(vectors),)), oracle.empty()
    oracle.add(state, block, 0, 0)
    monkeypatch.setattr(threads, "_current", SimpleNamespace(get=lambda: threads.KernelThreads(3)))
    monkeypatch.setattr(threads, "_LEAST_NANOSECONDS", 1)
    gains = oracle.all_gains(state, block)[:, 0]
    assert gains == pytest.approx((cosines - cosines[0].clip(0)).clip(0).mean(1), abs=1e-6)
    assert [oracle.gains(state, block, np.array([row]))[0, 0] for row in range(rows)] == list(gains)
    table = oracle.table(state, block)
    assert np.diff(np.append(0, table.values.cumsum())[table.offsets]) == pytest.approx(gains, 1e-5)


def test_the_product_is_the_same_on_a_processor_without_wide_vectors(tmp_path):
    code = (
        "import numpy as np; from ksieve.oracles.vectors.similarity import *\n"
        "rows = np.random.default_rng(0).integers(-9, 9, (40, 7)); best = np.zeros((1, 64), 'f4')\n"
        "rank(grouped(rows, GROUP), 40, grouped(rows, PANEL), best)\n"
        "assert (best[0, :40] == (rows @ rows.T).max(0)).all()"
    )
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | generic).returncode == 0


def compiled_anew(kernel, *arguments):
    """numba cannot show the code of a kernel that came from its cache."""
    options = {name: kernel.targetoptions[name] for name in ("fastmath", "error_model")}
    fresh = numba.njit(**options)(kernel.py_func)
    fresh(*arguments)
    return fresh.inspect_llvm(fresh.signatures[0])


def test_the_dense_kernels_vectorize():
    ones, panels = np.ones((8, 4), np.float32), similarity.grouped(np.ones((32, 4)), 32)
    sums = compiled_anew(similarity.excess_sums, similarity.grouped(ones, 8), panels, panels[0, 0])
    assert "llvm.vector.reduce.fadd" in sums
    roots = compiled_anew(concave._dense_root_gains, ones, np.arange(8), np.ones(4), np.ones(4))
    assert "llvm.sqrt.v" in roots


@pytest.mark.parametrize("arrow_type", [pa.list_(pa.int32()), pa.large_list(pa.float64())])
def test_taking_many_lists_gives_what_arrow_gives(arrow_type):
    random = np.random.default_rng(0)
    lists = pa.array(
        [random.integers(99, size=random.integers(5)) for _ in range(900)], arrow_type
    )[7:]
    rows = random.integers(len(lists), size=5000)
    assert take(lists, rows).equals(lists.take(rows))


def test_a_pickled_slice_of_a_block_holds_only_its_own_rows():
    block = Block(np.arange(50_000), (pa.array([[row] * 9 for row in range(50_000)]),))
    packed = pickle.dumps(block.slice(100, 102))
    assert len(packed) < 2000
    assert pickle.loads(packed).payload[0].to_pylist() == [[100] * 9, [101] * 9]


def test_marks_agree_with_a_set_for_items_anywhere_in_64_bits():
    random, marks, covered = np.random.default_rng(0), ItemMarks(), set()
    items = np.append(random.integers(-(2**63), 2**63, 500), random.integers(2**25 + 99, size=500))
    for _ in range(30):
        some = np.unique(random.choice(items, 20))
        marks.set(some)
        covered.update(some.tolist())
        marks = pickle.loads(pickle.dumps(marks)) if len(covered) % 2 else marks
        assert (marks.get(items) > 0).tolist() == [item in covered for item in items.tolist()]


def test_an_integer_has_the_same_code_as_text_and_other_text_has_its_own():
    numbers = [0, 7, -7, 2**63 - 1, -(2**63)]
    assert codes(pa.array(map(str, numbers))).tolist() == numbers
    words = ["7", "07", "-0", "0", "", "-", "7 ", "18446744073709551623", "é", "e"]
    assert len(set(codes(pa.array(words)))) == len(words)


def test_draws_are_uniform_and_the_same_one_at_a_time():
    many = draws(np.arange(-5, 20_000), 3, 1)
    assert many[:9].tolist() == [draw(3, 1, key) for key in range(-5, 4)]
    assert np.histogram(many, 10, (0, 1))[0] == pytest.approx(np.full(10, 2000), rel=0.07)
