import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from ksieve.pipelines import Pick, Result
from ksieve.pipelines.output.report import render_report

MARKUP = "</td><script>document.title='run'</script><img src=x>&amp;\"'"


def result_of(picks, **changes):
    fields = {"objective": "coverage", "algorithm": "auto", "seed": 0, "cost": len(picks)}
    fields |= {"value": sum(pick.gain for pick in picks), "elements": 9, "queries": 9, "passes": 1}
    types = tuple(dict.fromkeys(pick.type for pick in picks))
    return Result(**fields | {"types": types, "picks": tuple(picks)} | changes)


PICKS = [Pick(MARKUP, "a", 6, 1), Pick(7, MARKUP, 3, 1), Pick("line\nbreak", "a", 1, 1)]
RESULT = result_of(PICKS, upper_bound=12, certified_ratio=10 / 12)


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.rows, self.texts, self._in_cell = [], [], [], False
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.rows += [[]] * (tag == "tr")
        self._in_cell = tag == "td"

    def handle_data(self, data):
        self.texts.append(data)
        if self._in_cell:
            self.rows[-1].append(data)
        self._in_cell = False

    def all(self, wanted):
        return [attributes for tag, attributes in self.tags if tag == wanted]

    @property
    def curve(self):
        points = self.all("polyline")[0]["points"].split()
        return [tuple(map(float, point.split(","))) for point in points]


def assert_shows_the_result(page):
    assert ["1", MARKUP, "a", "6", "6"] in page.rows
    assert ["2", "7", MARKUP, "3", "9"] in page.rows
    assert ["3", "line\\nbreak", "a", "1", "10"] in page.rows
    assert ["a", "2", "67%", "7"] in page.rows
    assert ["input", MARKUP] in page.rows
    assert not page.all("script") + page.all("img")


def test_it_shows_picks_types_and_settings_as_text():
    assert_shows_the_result(Page(render_report(RESULT, {"input": MARKUP})))


def test_the_curve_and_the_bound_are_drawn_to_one_scale():
    page = Page(render_report(RESULT, {}))
    (level,) = (each["d"] for each in page.all("path") if each.get("class") == "level")
    first, bound = page.curve[0][1], float(level.split()[1].partition("H")[0])
    values = [6 + (12 - 6) * (first - y) / (first - bound) for _, y in page.curve]
    assert values == pytest.approx([6, 9, 10], abs=0.02)


def test_it_refers_to_nothing_outside_itself():
    markup = render_report(RESULT, {})
    links = [each.get("href") or each.get("src") for _, each in Page(markup).tags]
    assert set(links) == {None, "data:,"}
    assert not any(word in markup for word in ("url(", "@import", "://"))


def test_a_hundred_thousand_picks_make_a_small_page():
    result = result_of([Pick(number, "a", 1 / number, 1) for number in range(1, 100_001)])
    markup = render_report(result, {})
    assert len(markup) < 200_000
    assert "the first 1,000 of 100,000 picks" in markup
    assert 100 < len(Page(markup).curve) <= 400
    assert markup == render_report(result, {})


@pytest.mark.parametrize("gains", [[], [0], [-2, -1], [1e-200], [1e200, 1], [5e-324]])
def test_odd_values_make_a_page(gains):
    markup = render_report(result_of([Pick(0, "a", gain, 2) for gain in gains]), {})
    assert not any(word in markup for word in ("nan", "inf"))


def test_a_value_that_needs_no_picks_starts_the_running_total():
    assert ["1", "0", "2", "12"] in Page(
        render_report(result_of([Pick(0, "a", 2, 1)], value=12), {})
    ).rows


def test_groups_are_listed_and_the_first_shown_in_full():
    page = Page(
        render_report({MARKUP: RESULT, None: RESULT} | dict.fromkeys(range(50), RESULT), {})
    )
    assert [MARKUP, "9", "3", "10", "12"] in page.rows
    assert ["(missing)", "9", "3", "10", "12"] in page.rows
    assert len(page.all("details")) == 20
    assert not page.all("script")
    assert "no groups" in render_report({}, {})


def test_chromium_shows_it_without_running_anything(tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    path = tmp_path / "report.html"
    path.write_text(render_report(RESULT, {"input": MARKUP}), encoding="utf-8")
    off = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in off)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--enable-logging=stderr", "--dump-dom", path.as_uri()]
    ran = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    page = Page(ran.stdout)
    assert_shows_the_result(page)
    assert "<title>ksieve: coverage</title>" in ran.stdout
    assert len(page.curve) == 3
    assert "CONSOLE" not in ran.stderr
