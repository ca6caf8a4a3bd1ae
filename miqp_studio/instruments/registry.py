"""The instruments by name. One listed here appears in the window and in `--instrument`."""

from miqp_studio.errors import InputError
from miqp_studio.instruments.base import Instrument
from miqp_studio.instruments.mri import Mri
from miqp_studio.instruments.pixels import Pixels
from miqp_studio.instruments.scrambled import Scrambled
from miqp_studio.instruments.single_pixel import SinglePixel

_INSTRUMENTS: tuple[type[Instrument], ...] = (Scrambled, Mri, SinglePixel, Pixels)
INSTRUMENTS = {instrument.name: instrument for instrument in _INSTRUMENTS}
DEFAULT_INSTRUMENT = Scrambled.name


def instrument_class(name: str) -> type[Instrument]:
    if not isinstance(name, str) or name not in INSTRUMENTS:
        raise InputError(f"There is no instrument {name!r}. Choose from {', '.join(INSTRUMENTS)}.")
    return INSTRUMENTS[name]
