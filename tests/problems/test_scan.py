import numpy as np

from miqp_studio.formats import scan_from_array
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.settings import ScanSettings


def test_a_scan_saved_with_dc_in_the_corner_is_another_problem(make_kspace):
    """Its readings are the same, but an own mask is laid on it the other way."""
    kspace = make_kspace()
    first, again, cornered = (
        build_problem(scan_from_array(each), ScanSettings())
        for each in (kspace, kspace.copy(), np.fft.ifftshift(kspace, (1, 2)))
    )
    assert first.key == again.key != cornered.key
