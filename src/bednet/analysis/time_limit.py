"""A limit on the processor time of symbolic work."""

import inspect
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

Result = TypeVar("Result")


class _Expired(BaseException):
    """Not an Exception, since SymPy catches those and carries on."""


def within(seconds: float, work: Callable[[], Result]) -> Result | None:
    """What `work` returns, or None if it is not done in `seconds`.

    A profile hook does the interrupting: unlike a signal it works in any thread and on any system, and unlike a
    child process it needs no second import of SymPy.
    """
    deadline, calls = time.thread_time() + seconds, 0

    def watch(frame: FrameType, event: str, _: Any) -> None:
        nonlocal calls
        calls += 1
        # An exception raised in a generator that is being discarded would be ignored, and the hook lost with it.
        if calls > 1000 and event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            calls = 0
            if time.thread_time() > deadline:
                raise _Expired

    previous = sys.getprofile()
    sys.setprofile(watch)
    try:
        return work()
    except (_Expired, RecursionError):
        return None
    finally:
        sys.setprofile(previous if callable(previous) else None)
