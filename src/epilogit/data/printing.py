"""The former home of `ResultFrame`."""

from epilogit.result_frames import ResultFrame

__all__ = ["ResultFrame"]
