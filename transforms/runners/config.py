"""A Beam runner and its options, checked, and what they say about where the workers are."""

import difflib
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn

import apache_beam as beam
from apache_beam.options import pipeline_options as known
from apache_beam.runners.direct.direct_runner import BundleBasedDirectRunner, SwitchingDirectRunner
from apache_beam.runners.portability.fn_api_runner.fn_runner import FnApiRunner
from apache_beam.runners.runner import PipelineRunner, create_runner

from ...oracles.errors import InputError

_RUNNERS = (
    "inprocess, DirectRunner, DaskRunner, FlinkRunner, SparkRunner, PrismRunner, PortableRunner "
    "or DataflowRunner"
)
_DASK = "apache_beam.runners.dask.dask_runner.DaskRunner"  # Beam does not know its short name.
_DOCKER, _LOOPBACK = "DOCKER", "LOOPBACK"
_LOCAL_FLINK, _THIS_MACHINE = ("[local]", "[auto]"), r"(localhost|127\.[\d.]+|\[::1\]):\d+"
_ENVIRONMENTS = (_DOCKER, "EXTERNAL", _LOOPBACK, "PROCESS")
# With these Beam would run no job, or run it elsewhere, and no result would come back.
_REFUSED = {
    "runner": "give --runner before the --, with ksieve's own options",
    "template_location": "a job is planned for the files as they are now, so it is no template",
    "output_executable_path": "the launcher must submit the job itself, to deliver its result",
}


@dataclass(frozen=True)
class RunnerConfig:
    """`unknown` holds the options that Python does not know, but a job server may."""

    runner: PipelineRunner
    flags: tuple[str, ...]
    given: dict[str, Any]
    unknown: tuple[str, ...]

    @classmethod
    def of(cls, name: str, flags: Sequence[str]) -> "RunnerConfig":
        if isinstance(flags, str):
            raise InputError(f"beam_options must be a list of words, not {flags!r}")
        runner, flags, parser = _runner(name), _spelled_out(flags), _Parser()
        given, rest = parser.parse_known_args(flags)
        config = cls(runner, flags, vars(given), tuple(_option_names(rest)))
        for option in config.unknown:
            close = difflib.get_close_matches(option, parser.names, 1, 0.9)
            if close or not config.is_a("PortableRunner"):
                refuse_option(option, parser.names)
        config._check()
        return config

    @property
    def name(self) -> str:
        return "DirectRunner" if self.is_direct else type(self.runner).__name__

    def is_a(self, *runners: str) -> bool:
        """By name, since importing a runner needs its optional packages."""
        return any(each.__name__ in runners for each in type(self.runner).__mro__)

    @property
    def is_direct(self) -> bool:
        return isinstance(self.runner, FnApiRunner)

    @property
    def is_dry_run(self) -> bool:
        return bool(self.given["dry_run"])

    @property
    def environment(self) -> str | None:
        """What runs the Python workers of a portable runner, with Beam's own defaults."""
        if not self.is_a("PortableRunner"):
            return None
        on_this_machine = (
            self.is_a("PrismRunner")
            or (self.is_a("FlinkRunner") and self.given["flink_master"] in _LOCAL_FLINK)
            or (self.is_a("SparkRunner") and re.match(r"local\b", self.given["spark_master_url"]))
        )
        return self.given["environment_type"] or (_LOOPBACK if on_this_machine else _DOCKER)

    @property
    def is_remote(self) -> bool:
        """Whether workers may be on other machines."""
        if self.is_a("DaskRunner"):
            return bool(self.given["address"] or self.given["scheduler_file"])
        return not self.is_direct and self.environment != _LOOPBACK

    @property
    def in_containers(self) -> bool:
        """Whether workers are sure not to see this machine's files."""
        return self.is_a("DataflowRunner") or self.environment == _DOCKER

    def cannot_see(self, urls: Iterable[str]) -> bool:
        return self.in_containers and any(map(is_private, urls))

    @property
    def lacks_ksieve(self) -> bool:
        """Whether workers run Beam's stock image."""
        images = "sdk_container_image", "environment_config", "environment_options"
        return self.in_containers and not any(self.given[each] for each in images)

    def check_java(self) -> None:
        is_jar = self.given["flink_submit_uber_jar"] or self.given["spark_submit_uber_jar"]
        starts_server = self.is_a("FlinkRunner", "SparkRunner") and not self.given["job_endpoint"]
        if (
            starts_server
            and not is_jar
            and not (os.environ.get("JAVA_HOME") or shutil.which("java"))
        ):
            raise InputError(
                f"{self.name} starts a job server here, which needs Java. Install it, or name a "
                "running one with -- --job_endpoint HOST:PORT"
            )

    def check_staging(self) -> None:
        """A job server that Beam starts keeps staged files on this machine (apache/beam#24367)."""
        is_shared = self.given["artifacts_dir"] or self.given["flink_submit_uber_jar"]
        is_far = self.is_a("FlinkRunner") and self.given["flink_master"] not in _LOCAL_FLINK
        if is_far and not (is_shared or self.given["job_endpoint"]):
            raise InputError(
                "Flink's workers could not fetch ksieve from this machine. Give them an image that "
                "has it, with -- --environment_config IMAGE; or a folder that they share with this "
                "machine, with -- --artifacts_dir FOLDER"
            )

    def pipeline(self, own_flags: Sequence[str] = (), streaming: bool = False) -> beam.Pipeline:
        """Our flags go before the user's, which therefore win."""
        runner = BundleBasedDirectRunner() if streaming and self.is_direct else self.runner
        flags = [*own_flags, *self.flags, *["--streaming"] * streaming]
        try:
            return beam.Pipeline(runner, known.PipelineOptions(flags))
        except ValueError as error:
            causes = str(error).splitlines()
            raise InputError(f"Beam options: {' '.join(causes[1:] or causes)}") from error

    def _check(self) -> None:
        for option, why in _REFUSED.items():
            if self.given[option]:
                raise InputError(f"Beam's --{option} cannot be used: {why}")
        if self.is_dry_run and not self.is_a("DataflowRunner"):
            raise InputError(f"only DataflowRunner has a --dry_run; {self.name} would run the job")
        if self.name == "PortableRunner" and not self.given["job_endpoint"]:
            raise InputError("PortableRunner needs a job server: -- --job_endpoint HOST:PORT")
        kind, endpoint = self.environment, self.given["job_endpoint"]
        is_far = endpoint and not re.fullmatch(_THIS_MACHINE, endpoint)
        if is_far and kind == _LOOPBACK and not self.given["environment_type"]:
            raise InputError(
                f"Beam would look for the workers of {endpoint} on this machine, which it may not "
                "reach. Say where they run, with -- --environment_type DOCKER, EXTERNAL or PROCESS"
            )
        if kind and kind not in _ENVIRONMENTS and not kind.startswith("beam:env:"):
            allowed = ", ".join(_ENVIRONMENTS)
            raise InputError(f"--environment_type must be one of {allowed}, not {kind!r}")


def is_private(url: str) -> bool:
    return "://" not in url or url.startswith(("file://", "local://", "memory://"))


def refuse_option(option: str, names: Iterable[str]) -> NoReturn:
    close = difflib.get_close_matches(option, list(names), 1, 0.8)
    hint = f"did you mean {close[0]}?" if close else "ksieve's own options go before the --"
    raise InputError(f"unknown Beam option {option}; {hint}")


def _runner(name: str) -> PipelineRunner:
    path = _DASK if name.lower() in ("dask", "daskrunner") else name
    try:
        runner = create_runner(path)
    except (ImportError, ValueError, AttributeError, TypeError) as error:
        if path == _DASK:
            raise InputError("DaskRunner needs Dask: install ksieve[dask]") from error
        if not isinstance(error, ValueError):
            raise InputError(f"runner {name!r} cannot be loaded: {error}") from error
        runner = None
    if not isinstance(runner, PipelineRunner):
        raise InputError(f"unknown runner {name!r}; choose from {_RUNNERS}")
    # Beam's DirectRunner would first try to download Prism; its bundle-based one is for Pub/Sub.
    is_direct = isinstance(runner, SwitchingDirectRunner) or type(runner) is BundleBasedDirectRunner
    return FnApiRunner() if is_direct else runner


class _Parser(known._BeamArgumentParser):
    """All of Beam's options. Beam itself only warns of one that it does not know."""

    def __init__(self) -> None:
        super().__init__(allow_abbrev=False, add_help=False)
        for group in {str(each): each for each in known.PipelineOptions.__subclasses__()}.values():
            group._add_argparse_args(self)
        self.names = list(self._option_string_actions)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"Beam options: {message}")


def _spelled_out(flags: Sequence[str]) -> tuple[str, ...]:
    """Beam's --dry_run reads like a switch, but wants a value."""
    return tuple(
        "--dry_run=True" if word == "--dry_run" and following.startswith("-") else word
        for word, following in pairwise([*map(str, flags), "-"])
    )


def _option_names(words: Sequence[str]) -> Iterable[str]:
    takes_value = False
    for word in words:
        if word.startswith("--"):
            yield word.partition("=")[0]
        elif not takes_value:
            raise InputError(f"Beam options: {word!r} is neither an option nor the value of one")
        takes_value = word.startswith("--") and "=" not in word
