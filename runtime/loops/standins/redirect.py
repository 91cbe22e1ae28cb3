"""Makes a built-in function call something else, whoever holds it.

Replacing `time.monotonic` in its module would miss `from time import monotonic`, and `timer=time.monotonic` among a
function's defaults. Libraries do both. So the function object itself is changed, as time-machine changes the wall
clocks from C. This relies on the layout of CPython's PyCFunctionObject, which has been the same since 3.9.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

_FASTCALL_WITH_KEYWORDS = 0x82
# The words that follow the object's header: m_ml, m_self, m_module, m_weakreflist and vectorcall.
_Words = ctypes.c_size_t * 5
_DEFINITION = 0
_SELF = 1
_CALL = 4
_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_void_p, ctypes.py_object)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class _Definition(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@cache  # which also keeps each alive
def _calling_its_self(name: str) -> _Definition:
    """PyObject_Vectorcall has the signature of a method, and calls the object that such a method is bound to."""
    call = ctypes.cast(ctypes.pythonapi.PyObject_Vectorcall, ctypes.c_void_p)
    return _Definition(name.encode(), call, _FASTCALL_WITH_KEYWORDS, None)


def _words(function: object) -> Any:
    return _Words.from_address(id(function) + object.__basicsize__)


def copy_of(function: Any) -> Any:
    """Return another object that does what this one does now."""
    words = _words(function)
    return _new_function(words[_DEFINITION], words[_SELF], function.__module__)


def redirect(function: Any, target: Callable[..., Any]) -> Callable[[], None]:
    """Return what undoes it."""
    twin = _new_function(ctypes.addressof(_calling_its_self(function.__name__)), id(target), None)
    _exchange(function, twin)
    return lambda: _exchange(function, twin)


def _exchange(one: object, other: object) -> None:
    """An exchange leaves all reference counts right. Each object changes in one step, as other threads may call it."""
    first = _words(one)
    second = _words(other)
    new_first = first[:]
    new_second = second[:]
    for word in (_DEFINITION, _SELF, _CALL):
        new_first[word], new_second[word] = new_second[word], new_first[word]
    first[:] = new_first
    second[:] = new_second
