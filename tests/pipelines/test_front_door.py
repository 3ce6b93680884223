"""`import ksieve`: typed objectives, real keywords, errors that name them, and notebooks."""

import inspect
import pydoc
import threading
import typing
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import numpy as np
import pytest
from ksieve.formats.options import ReadOptions
from ksieve.oracles import threads
from ksieve.pipelines import settings
from ksieve.pipelines.keywords import as_keywords
from ksieve.pipelines.objectives import OBJECTIVES
from ksieve.pipelines.options import fields_of, flag_of

import ksieve
from ksieve import Coverage, Entropy, Facility, Influence, InputError, Select, evaluate, select

ROWS = {"doc": ["<b>", "b", "c"], "words": [[1, 2, 3], [3, 4], [5]], "shop": [1, 1, 2]}
GROUPS = settings.Common, settings.Goal, settings.Method, settings.Batch, settings.Launch
FIELDS = [field for group in (*GROUPS, ReadOptions) for field in fields_of(group)]


def test_an_objective_as_an_object_is_its_name_with_its_keywords():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    result = select(Facility(metric="euclidean"), rows, budget=4)
    assert result == select("facility", rows, metric="euclidean", budget=4)
    assert result != select(Facility(), rows, budget=4) == select(Facility, rows, budget=4)
    assert select(Coverage(items="words"), ROWS, id="doc", budget=1).picks[0].id == "<b>"
    assert evaluate(Coverage(id="doc", items=["words"]), ROWS, ["b", "c"]).value == 3
    with pytest.raises(InputError, match="^metric= is given twice"):
        select(Facility(metric="euclidean"), rows, metric="cosine", budget=4)


def test_an_objective_checks_its_options_when_it_is_made():
    with pytest.raises(
        InputError, match="^metric= must be cosine, euclidean, tanimoto or precomputed, not 'l1'$"
    ):
        Facility(metric="l1")
    with pytest.raises(InputError, match="^topics= must be a whole number, not 'two'$"):
        Influence(topics="two")
    with pytest.raises(InputError, match="^entropy needs time= and measures=, and site= if"):
        Entropy(site="s")


@pytest.mark.parametrize("function", [select, typing.get_overloads(select)[0], evaluate])
def test_keywords_have_the_defaults_of_the_flags(function):
    defaults = {field.name: field.default for field in FIELDS} | {"beam_options": ()}
    given = inspect.signature(function).parameters.values()
    keywords = {each.name: each.default for each in given if each.kind is each.KEYWORD_ONLY}
    assert {"cost", "seed", "runner", "output"} <= set(keywords)
    assert keywords == {name: defaults[name] for name in keywords}


def test_the_overload_that_editors_show_has_every_keyword():
    shown, real = (inspect.signature(each) for each in (typing.get_overloads(select)[0], select))
    assert list(shown.parameters) == list(real.parameters)


def test_help_shows_the_whole_api():
    text = pydoc.render_doc(ksieve, renderer=pydoc.plaintext)
    assert [name for name in ksieve.__all__ if f" {name}(" not in text] == []
    assert "metric: Literal['cosine', 'euclidean', 'tanimoto', 'precomputed'] = 'cosine'" in text
    assert ksieve.__version__ == metadata.version("ksieve")
    assert {name for _, name, _ in OBJECTIVES.values()} < set(ksieve.__all__)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("give --cost or --costs, not both", "give cost= or costs=, not both"),
        ("If not, give --header no.", "If not, give header='no'."),
        ("Give --decimal ',' or --decimal '.'", "Give decimal=',' or decimal='.'"),
        ("(see --time-format)", "(see time_format=)"),
        ("Give --time-format %d/%m/%Y or", "Give time_format='%d/%m/%Y' or"),
        ("use --costs FILE", "use costs=FILE"),
        ("--limit a=3: there is no type", "limit='a=3': there is no type"),
        ("give -- --temp_location URL, with", "give beam_options=['--temp_location', 'URL'], with"),
        ("a--id.csv: the id '--id' or 'x --seed y'", None),
        ("unknown Beam option --region; did you mean --project?", None),
    ],
)
def test_flags_become_keywords_and_the_users_text_stays(flags, keywords):
    assert as_keywords(flags) == (keywords or flags)


def test_every_switch_is_spelled_with_true():
    classes = [getattr(ksieve, name) for _, name, _ in OBJECTIVES.values()]
    for field in [*FIELDS, *(field for each in classes for field in fields_of(each))]:
        assert as_keywords(flag_of(field.name)) == f"{field.name}={'True' * (field.type is bool)}"


def test_the_same_fault_names_a_keyword_in_python_and_a_flag_in_a_shell(ksieve):
    np.save("rows.npy", np.array([[1, 2], [np.nan, 3]]))
    with pytest.raises(InputError, match="number. skip_bad_rows=True sets such rows aside$"):
        select("facility", "rows.npy", budget=1)
    assert "number. --skip-bad-rows sets" in ksieve("select facility rows.npy --budget 1").err
    assert "--metric must be" in ksieve("select facility rows.npy --budget 1 --metric l1").err
    with pytest.raises(
        InputError, match="^give budget=, or a limit= for every type; or until=, or quota=$"
    ):
        Select("coverage", id="doc")


def test_a_result_is_a_table_in_a_notebook_and_a_frame():
    result = select(Coverage(id="doc", items="words"), ROWS, budget=2, keep="shop")
    assert '<td class="text">&lt;b&gt;</td><td>3</td>' in result._repr_html_()
    assert "Value 4 from 2 picks" in result._repr_html_()
    frame = result.to_pandas()
    assert (frame.id[0], list(frame.gain), frame.shop[0]) == ("<b>", [3, 1], 1)
    groups = select(Coverage(id="doc", items="words"), ROWS, budget=1, by="shop")
    assert isinstance(groups, ksieve.ResultsByGroup)
    assert groups.to_pandas()[["group", "id"]].values.tolist() == [[1, "<b>"], [2, "c"]]
    assert "2 groups by shop" in groups._repr_html_()
    long = select("coverage", [{n} for n in range(500)], budget=500)._repr_html_()
    assert (long.count("<tr>"), "485 more picks" in long) == (16, True)


def test_calls_side_by_side_keep_their_own_thread_counts():
    both_are_running = threading.Barrier(2, timeout=60)

    def counts_seen(workers):
        seen = []

        def size(picks):
            if picks and not seen:
                both_are_running.wait()
            seen.extend([threads._current.get().count] * bool(picks))
            return len(picks)

        select(size, {"x": [1, 2, 3]}, budget=2, workers=workers)
        return set(seen)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(counts_seen, [1, 5])) == [{1}, {5}]
    assert threads._current.get() is None
