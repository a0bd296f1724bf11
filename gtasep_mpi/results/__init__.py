"""What `load` and `simulate` return. Other layers reach its insides only through `parts.py`."""

from gtasep_mpi.results.point_result import Details, PointResult
from gtasep_mpi.results.points import Results

__all__ = ["Details", "PointResult", "Results"]
