"""The errors that pass through the layers."""

import re

# A lone name before the @ may be a token. A password may hold / and @, but is no port.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/@:]+|[^\s/@:]*:(?!\d+/)\S*?)@(?=[^\s/@]*(?:[/\s]|$))")
_QUERY = re.compile(r"(://[^\s?]*\?)[\w.~%-]+=[^\s'\"]*[^\s'\":,.]")


def hidden(text: str) -> str:
    """Without the logins and the queries of any URLs in it, which may be secrets."""
    return _QUERY.sub(r"\1***", _LOGIN.sub("***@", text))


class InputError(ValueError):
    """The input or an option cannot be used. The message names the place and the cause."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(hidden(each) if isinstance(each, str) else each for each in arguments))


class JobLost(ChildProcessError):
    """A job may still be running, so its temporary folder must stay."""
