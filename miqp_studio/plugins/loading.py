"""Running plug-in code: the files that a user names, installed packages, and both in a worker."""

import hashlib
import inspect
import os
import pickle
import re
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn

from miqp_studio.errors import InputError, PluginError
from miqp_studio.files import one_line
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.plugins.declaring import declare, definitions, is_loading, loading
from miqp_studio.plugins.definition import Definition
from miqp_studio.plugins.guard import Place, call_directly
from miqp_studio.solvers.registry import METHODS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "miqp_studio.plugins"

# Each file as it was when it last loaded.
_sources: dict[str, bytes] = {}
_lock = threading.RLock()


def load(path: str | os.PathLike[str]) -> None:
    """Run a plug-in's file, unless it is loaded and has not changed.

    Raises `InputError` if it cannot be read or fails. What it had declared before then stays.
    """
    source = _read(path)
    file = str(Path(path).resolve())
    with _lock:
        if source != _sources.get(file):
            _run(file, source)


def reload() -> list[str]:
    """Load the files that have changed, and name them. A failure is raised after the others."""
    before, failures = dict(_sources), []
    for file in before:
        try:
            load(file)
        except InputError as error:
            failures.append(str(error).removesuffix("."))
    if failures:
        raise PluginError(f"{'. '.join(failures)}. The version from before stays in use.")
    return [file for file, source in before.items() if _sources[file] != source]


def loaded_files() -> list[str]:
    return list(_sources)


def load_installed() -> list[str]:
    """Load the installed plug-ins, once. Returns a sentence for each that is broken."""
    if is_loading():
        return []
    with _lock:
        return list(_installed())


def load_installed_for(*names: object) -> None:
    """For the library, where a call that names only what is known need load nothing."""
    if not all(
        isinstance(name, str) and (name in METHODS or name in INSTRUMENTS) for name in names
    ):
        for failure in load_installed():
            warnings.warn(failure, stacklevel=3)


def for_workers() -> Callable[[], None] | None:
    """What gives another process the plug-ins that this one has; None if it has none."""
    if not (declared := definitions()):
        return None
    installed = any(each.loaded and each.origin is None for each in declared)
    others = [_packed(each) for each in declared if not each.loaded]
    return partial(_adopt, installed, dict(_sources), others)


def _read(path: str | os.PathLike[str]) -> bytes:
    refusal = f"Cannot load the plug-in {one_line(path)}"
    if not os.path.isfile(path):  # noqa: PTH113 - Path's can raise
        cause = "it is not a file" if os.path.exists(path) else "there is no such file"  # noqa: PTH110
        raise InputError(f"{refusal}: {cause}.")
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{refusal}: {error.strerror}.") from error
    if b"\0" in source:
        raise InputError(f"{refusal}: it is not Python source in UTF-8.")
    return source


def _run(file: str, source: bytes) -> None:
    """It is compiled afresh, since Python's cache misses an edit made within the same second."""
    stem, mark = re.sub(r"\W", "_", Path(file).stem), hashlib.sha256(os.fsencode(file)).hexdigest()
    module = ModuleType(name := f"miqp_plugin_{stem}_{mark[:8]}")
    module.__file__ = file
    # For the modules beside it. They come last, so that none hides an installed one.
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    old = sys.modules.get(name)
    sys.modules[name] = module
    try:
        with loading(file, name):
            try:
                exec(compile(source, file, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                raise Place("Loading the plug-in", file, 1).blame(error)  # noqa: B904
            if not any(each.origin == file for each in definitions()):
                raise InputError(
                    f"The plug-in {one_line(file)} declares nothing. Put @ms.method, @ms.denoiser "
                    "or @ms.instrument on a function in it."
                )
    except BaseException:
        del sys.modules[name]
        sys.modules.update({name: old} if old else {})
        raise
    _sources[file] = source


@cache
def _installed() -> tuple[str, ...]:
    from importlib.metadata import entry_points

    failures = []
    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda each: each.name):
        try:
            with loading(None, entry.value):
                _load_entry(entry)
        except (Exception, SystemExit) as error:
            failures.append(str(_place_of(entry, error).blame(error)))
    return tuple(failures)


def _load_entry(entry: "EntryPoint") -> None:
    """It names a module that declares plug-ins, or a function of no arguments that does."""
    found = entry.load()
    if inspect.isfunction(found) and not inspect.signature(found).parameters:
        found()


def _place_of(entry: "EntryPoint", error: BaseException) -> Place:
    """The package's own file that the error came through, if it got as far as one."""
    file, package = entry.value, re.split(r"[.:]", entry.value)[0]
    if isinstance(error, SyntaxError) and error.filename:
        file = error.filename
    trace = error.__traceback__
    while trace is not None:
        if trace.tb_frame.f_globals.get("__name__", "").partition(".")[0] == package:
            file = trace.tb_frame.f_code.co_filename
        trace = trace.tb_next
    return Place(f"Loading the installed plug-in {one_line(entry.name)}", file, 0)


def _packed(definition: Definition) -> tuple[Definition, bytes]:
    """The function goes as code if it can, as a worker may be unable to import its module."""
    import cloudpickle

    module = sys.modules.get(getattr(definition.function, "__module__", None) or "")
    bare = replace(definition, function=print)
    if module is not None and module.__name__ == definition.module:
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):
                return bare, cloudpickle.dumps(definition.function)
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bare, cloudpickle.dumps(definition.function)
    except Exception as error:
        return bare, pickle.dumps(partial(_not_sent, str(error)))


def _adopt(
    installed: bool, sources: dict[str, bytes], others: list[tuple[Definition, bytes]]
) -> None:
    call_directly()
    for file, source in sources.items():
        _run(file, source)
    if installed:
        load_installed()
    for definition, packed in others:
        try:
            function = pickle.loads(packed)
        except Exception as error:
            function = partial(_not_sent, str(error))
        # Importing its module may have declared it already.
        with suppress(InputError):
            declare(replace(definition, function=function))


def _not_sent(cause: str, *_: Any, **__: Any) -> NoReturn:
    """Only a run that uses the plug-in fails, and not every map."""
    raise InputError(
        f"it cannot be sent to a worker process ({cause}). Put it in a file, and name that with "
        "--plugin."
    )
