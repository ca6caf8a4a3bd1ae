"""A trajectory or coil maps that the user gave: an array, a variable's name or another file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import NDArray

from miqp_studio.formats.containers.stored import Index, Stored, as_array, listed, named
from miqp_studio.formats.opening import opened
from miqp_studio.formats.refusals import UnreadableError
from miqp_studio.formats.scans.draft import Draft


def given_arrays(
    key: Literal["trajectory", "maps"],
    draft: Draft,
    pairs: Callable[[Sequence[Stored]], list[Stored]] = lambda arrays: [],
) -> tuple[list[Stored], Sequence[Stored]]:
    """The arrays that it could be, and all those of their file.

    `pairs` finds those that were saved as two variables.
    """
    given = getattr(draft.wanted, key)
    if not isinstance(given, str | os.PathLike):
        stored = Stored.of(as_array(given))
        if stored.dtype.kind not in "buifc":
            raise UnreadableError(f"the values of the {key} are not plain numbers")
        return [stored], ()
    name, own = os.fspath(given), [*draft.beside, *pairs(draft.beside)]
    if any(each.name == name.lstrip("/") for each in own if each.name):
        draft.choices[key] = name
        return [named(own, name)], draft.beside
    if own and not any(map(os.path.exists, (name, f"{name}.cfl"))):
        raise UnreadableError(
            f"there is no file or variable called {name!r} for the {key}. "
            f"It holds {listed(draft.beside)}"
        )
    with opened(name) as file:
        if not file.format.holds_arrays:
            raise UnreadableError(f"it is a picture, so it cannot be the {key}. Save an array")
        with file.arrays() as found:
            arrays = [_read_when_needed(name, at, each) for at, each in enumerate(found)]
        draft.choices[key] = file.source or name
    usable = [each for each in (*arrays, *pairs(arrays)) if each.size > 1]
    return usable, arrays


def _read_when_needed(path: str, place: int, stored: Stored) -> Stored:
    """The file is opened again for each read, so that only its own faults are laid at its door."""

    def read(index: Index) -> NDArray[Any]:
        with opened(path) as file, file.arrays() as arrays:
            return arrays[place].read(index)

    return replace(stored, read=read)
