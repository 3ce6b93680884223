import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from ksieve.formats.options import ReadOptions
from ksieve.formats.side.lookups import read_costs, read_item_weights, read_picks
from ksieve.oracles.errors import InputError


@pytest.fixture
def lookup(write, scratch):
    def lookup(reader, source, **options):
        source = write(source) if isinstance(source, str | bytes) else source
        return reader(source, ReadOptions(**options), scratch).to_pydict()

    return lookup


@pytest.mark.parametrize(
    "source",
    [
        "id,cost\n7,1.5\n9,2\n",
        "7 1.5\n9 2\n",
        "7,$1.50\n9,2\n",
        "Cost;ID\n1,5;7\n2;9\n",
        ",node,price\n0,7,1.5\n1,9,2\n",
        "id,note,cost\n7,x,1.5\n9,y,2\n",
        "id,cost\n7,1.5\n9,2\n7,1.5\n",
        '{"id": 7, "cost": 1.5}\n{"id": 9, "cost": 2}\n',
        {7: 1.5, 9: 2},
        pd.Series([1.5, 2], [7, 9]),
        pa.table({"id": [7, 9], "cost": [1.5, 2]}),
    ],
    ids=lambda source: repr(source) if isinstance(source, str) else type(source).__name__,
)
def test_costs_are_found_by_name_or_position(lookup, source):
    assert lookup(read_costs, source) == {"id": [7, 9], "cost": [1.5, 2]}


@pytest.mark.parametrize(
    "source",
    ["type,id,cost\n0,a,1\n1,a,2\n", "a,0,1\na,1,2\n", {("a", 0): 1, ("a", 1): 2}],
    ids=str,
)
def test_costs_may_differ_by_type(lookup, source):
    assert lookup(read_costs, source) == {"id": ["a", "a"], "type": ["0", "1"], "cost": [1, 2]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,cost\n7,1\n7,2\n", "line 3: id 7 has the cost 2.0, but 1.0 at .*line 2"),
        ("id,cost\n7,0\n", "line 2, column 'cost': 0.0 is not positive"),
        ("id,cost\n7,1\n8,\n", "line 3, column 'cost': a number is missing"),
        ("7,\n8,1\n9,2\n", "line 1.*a number is missing"),
        ("7,oops\n8,1\n9,2\n", "line 1.*not a number"),
        ("id\n7\n", "must have the columns id,cost or id,type,cost"),
    ],
)
def test_bad_costs_are_refused(lookup, text, said):
    with pytest.raises(InputError, match=said):
        lookup(read_costs, text)


def test_a_side_file_has_its_own_layout_but_may_share_the_encoding(lookup):
    options = {"names": "a,b,c", "delimiter": "tab", "skip_rows": 3, "encoding": "cp1252"}
    for encoding in ("utf-8", "cp1252"):
        found = lookup(read_costs, "id,cost\nZoë,1\n".encode(encoding), **options)
        assert found == {"id": ["Zoë"], "cost": [1]}


def test_item_weights_may_be_zero_but_not_negative(lookup):
    assert lookup(read_item_weights, "item,weight\ntea,0\n") == {"item": ["tea"], "weight": [0]}
    with pytest.raises(InputError, match="negative"):
        lookup(read_item_weights, "item,weight\ntea,-1\n")


@pytest.mark.parametrize(
    ("source", "ids"),
    [
        ("0\n1\n2\n3\n4\n", [0, 1, 2, 3, 4]),
        ("id\n4\n2\n", [4, 2]),
        ("A7\n1\n2\n", ["A7", "1", "2"]),
        ("NA\n1\n2\n", ["NA", "1", "2"]),
        ("New York\nSan Jose\n", ["New York", "San Jose"]),
        ("[4, 2]", [4, 2]),
        ("", []),
        (["a.csv", "b"], ["a.csv", "b"]),
        (np.arange(5), [0, 1, 2, 3, 4]),
    ],
    ids=repr,
)
def test_picks_may_be_bare_ids(lookup, source, ids):
    assert lookup(read_picks, source) == {"id": ids}


def test_a_mask_is_not_taken_for_ids(lookup):
    with pytest.raises(InputError, match="not a mask"):
        lookup(read_picks, np.array([True, False]))


def test_an_earlier_result_gives_its_picks(lookup, write, tmp_path):
    picks = [{"id": "007", "type": "a", "gain": 3, "cost": 1}]
    write(pa.Table.from_pylist(picks), "out/picks.parquet")
    result = {"format": 1, "picks": picks}
    for source in (tmp_path / "out", json.dumps(result), json.dumps(result, indent=2), result):
        assert lookup(read_picks, source) == {"id": ["007"], "type": ["a"]}


def test_a_result_in_a_later_format_is_refused(lookup):
    with pytest.raises(InputError, match="Upgrade"):
        lookup(read_picks, '{"format": 2, "picks": []}')
