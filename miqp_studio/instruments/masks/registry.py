"""The masks by name. One listed here appears in the window and in `--mask`."""

from miqp_studio.instruments.masks.centre import CENTRE
from miqp_studio.instruments.masks.every_nth import EVERY_NTH
from miqp_studio.instruments.masks.lines import LINES
from miqp_studio.instruments.masks.radial import RADIAL
from miqp_studio.instruments.masks.spiral import SPIRAL
from miqp_studio.instruments.masks.uniform import UNIFORM
from miqp_studio.instruments.masks.variable_density import VARIABLE_DENSITY

_MASKS = (VARIABLE_DENSITY, RADIAL, SPIRAL, LINES, UNIFORM, CENTRE, EVERY_NTH)
MASKS = {mask.name: mask for mask in _MASKS}
