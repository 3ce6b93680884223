"""Errors are worded once, with flags. On their way to a Python caller those become keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ..oracles.errors import InputError

_SWITCHES = (
    r"assign|boost|certify|keep-all|non-monotone|shuffle|skip-bad-rows|skip-existing|snapshots"
    r"|undirected"
)
# What follows a flag as its value, where a word of the sentence might stand too.
_VALUE = (
    r"(?:yes|no|lt|tab|\d+|matrix|precomputed|tanimoto|sets|edges|word2vec|[A-Z]+)\b"
    r"|'[^']*'|[^\s=:%]*[=:%][^\s,;]*[^\s,;.:]"
)
_PARTS = re.compile(
    r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""  # The user's text, which stays.
    r"|(?<!\S)-- (?P<beam>--\w+ [^\s,]+)"
    r"|(?P<place>before the --)"
    r"|(?<![^\s(])(?<!Beam's )(?<!Beam option )(?<!did you mean )(?<!argument )"
    rf"--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/]|\.\w)(?: (?P<value>{_VALUE}))?"
)


def as_keywords(message: str) -> str:
    return _PARTS.sub(_as_keyword, message)


def _as_keyword(found: re.Match[str]) -> str:
    if found["beam"]:
        return f"beam_options={found['beam'].split()}"
    if not found["flag"]:
        return "outside beam_options" if found["place"] else found[0]
    keyword, value = found["flag"].replace("-", "_"), found["value"] or ""
    if re.fullmatch(_SWITCHES, found["flag"]):
        return f"{keyword}=True {value}".rstrip()
    is_spelled = not value or value.isupper() or value.startswith("'")
    return f"{keyword}={value if is_spelled else repr(value)}"


@contextmanager
def naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        vars(error).setdefault("_with_flags", str(error))
        error.args = (as_keywords(with_flags(error)),)
        raise


def with_flags(error: InputError) -> str:
    return vars(error).get("_with_flags", str(error))
