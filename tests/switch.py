"""Numba on or off within one process, which otherwise reads ``RORB_NUMBA`` only once."""

import os
from contextlib import contextmanager
from unittest import mock

from rorb_core._compiler import load_numba


@contextmanager
def numba_setting(setting):
    try:
        with mock.patch.dict(os.environ, RORB_NUMBA=setting):
            load_numba.cache_clear()
            assert setting != "0" or load_numba() is None
            yield
    finally:
        load_numba.cache_clear()
