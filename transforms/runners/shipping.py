"""Packs the ksieve that is running as a wheel, for workers that start from Beam's stock image.

It is made of the imported files, since an installed package has no project left to build.
"""

import base64
import hashlib
import sys
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType

import cloudpickle
import fsspec
from packaging.requirements import Requirement

_FOLDERS = ("algorithms", "constraints", "engine", "formats", "oracles", "pipelines", "transforms")
_WHEEL = "Wheel-Version: 1.0\nGenerator: ksieve\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def build_wheel(folder: str, urls: Iterable[str] = ()) -> str:
    """Returns the wheel's path. It also requires the packages that open `urls`."""
    # A checkout on the path may also hold the metadata of some earlier build.
    installed = max(
        metadata.distributions(name="ksieve"), key=lambda each: bool(each.read_text("WHEEL"))
    )
    version, files = installed.version, {}
    roots = {"ksieve": Path(import_module("ksieve").__path__[0])}
    roots |= {
        f"ksieve/{name}": Path(import_module(f"ksieve.{name}").__path__[0]) for name in _FOLDERS
    }
    for name, root in roots.items():
        for path in sorted(root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                files[f"{name}/{path.relative_to(root).as_posix()}"] = path.read_bytes()
    lines = ["Metadata-Version: 2.1", "Name: ksieve", f"Version: {version}"]
    lines += [f"Requires-Dist: {each}" for each in _requirements(installed, urls)]
    about = f"ksieve-{version}.dist-info"
    files[f"{about}/METADATA"] = "".join(f"{line}\n" for line in lines).encode()
    files[f"{about}/WHEEL"] = _WHEEL.encode()
    record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items()]
    files[f"{about}/RECORD"] = "".join([*record, f"{about}/RECORD,,\n"]).encode()
    path = f"{folder}/ksieve-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, data in files.items():
            wheel.writestr(name, data)
    return path


@contextmanager
def by_value(objective: object) -> Iterator[None]:
    """Within it, packets carry the code of the user's own modules that `objective` leans on."""
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [each for each in _own_modules(objective) if each.__name__ not in known]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(objective: object) -> list[ModuleType]:
    """Its module, and those that this one names, and so on; but none that is installed."""
    found: dict[str, ModuleType] = {}
    waiting = [objective, getattr(objective, "func", None)]
    while waiting:
        value = waiting.pop()
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        module = sys.modules.get(name) if isinstance(name, str) else None
        if module and name not in found and _is_own(module):
            found[name] = module
            waiting += vars(module).values()
    return [module for name, module in found.items() if name != "__main__"]


def _is_own(module: ModuleType) -> bool:
    path, top = getattr(module, "__file__", None) or "", module.__name__.partition(".")[0]
    is_installed = "site-packages" in path or "dist-packages" in path
    return (
        path.endswith(".py")
        and not is_installed
        and top not in {"ksieve", *sys.stdlib_module_names}
    )


def _requirements(installed: metadata.Distribution, urls: Iterable[str]) -> list[str]:
    """Pinned to this machine's versions, because pickles pass between it and the workers."""
    declared = map(Requirement, installed.requires or ())
    names = {each.name for each in declared if not each.marker or each.marker.evaluate()}
    for protocol in {url.partition("://")[0].rpartition("::")[2] for url in urls if "://" in url}:
        module = fsspec.get_filesystem_class(protocol).__module__.partition(".")[0]
        names.update(metadata.packages_distributions().get(module, ()))
    return [f"{name}=={metadata.version(name).partition('+')[0]}" for name in sorted(names)]


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
