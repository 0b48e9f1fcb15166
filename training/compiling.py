"""Compiling with numba: the functions here, and those of the product that they call."""

import inspect

from numba import njit
from numba.extending import register_jitable

from tankwise.control.pacing import peaks, policy, signals

_OPTIONS = {"fastmath": True, "error_model": "numpy"}

compiled = njit(nogil=True, **_OPTIONS)
# For a function that makes no array. Counting references to its arguments would take longer than its own work.
compiled_lean = njit(nogil=True, _nrt=False, **_OPTIONS)
# For a small one in the innermost loop, whose arguments would otherwise be copied at every call.
inlined = njit(nogil=True, _nrt=False, forceinline=True, **_OPTIONS)

for name, function in inspect.getmembers(signals, inspect.isfunction):
    if function.__module__ == signals.__name__:
        register_jitable(_nrt=False, forceinline=name.startswith("_"), **_OPTIONS)(function)
for function in (peaks.day_peaks, peaks.expected_peaks, policy.answers_from):
    register_jitable(**_OPTIONS)(function)
