"""The instruments by name. One listed here appears in the window and in `--instrument`."""

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.ct import Ct
from miqp_studio.instruments.mri import Mri
from miqp_studio.instruments.pixels import Pixels
from miqp_studio.instruments.scrambled import Scrambled
from miqp_studio.instruments.single_pixel import SinglePixel

_INSTRUMENTS: tuple[type[Instrument], ...] = (Scrambled, Mri, SinglePixel, Pixels, Ct)
INSTRUMENTS = {instrument.name: instrument for instrument in _INSTRUMENTS}
DEFAULT_INSTRUMENT = Scrambled.name
ABSENT: dict[str, type[Instrument]] = {}
"""Stand-ins for the plug-ins that an open study names, and that are not loaded."""


def register(instrument: type[Instrument]) -> None:
    """Add an instrument, or replace the one of its name."""
    INSTRUMENTS[instrument.name] = instrument


def instrument_class(name: str) -> type[Instrument]:
    found = (INSTRUMENTS.get(name) or ABSENT.get(name)) if isinstance(name, str) else None
    if found is None:
        raise InputError(f"There is no instrument {name!r}. Choose from {', '.join(INSTRUMENTS)}.")
    return found
