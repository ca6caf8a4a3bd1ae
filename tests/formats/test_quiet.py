import logging
import warnings
from concurrent.futures import ThreadPoolExecutor

from miqp_studio.formats.quiet import quietly


def complain(message):
    warnings.warn(message, stacklevel=1)
    logging.getLogger("tifffile").warning(message)


def test_only_the_decoding_thread_is_silenced(recwarn, caplog):
    with quietly(), ThreadPoolExecutor(1) as other:
        complain("decoding")
        other.submit(complain, "elsewhere").result()
    complain("afterwards")
    assert [str(warning.message) for warning in recwarn] == ["elsewhere", "afterwards"]
    assert caplog.messages == ["elsewhere", "afterwards"]
