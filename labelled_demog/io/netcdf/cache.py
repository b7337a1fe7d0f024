"""How much of each variable netCDF keeps in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

WRITING_BYTES = 2**21
READING_BYTES = 2**23  # other programs' files have larger chunks than ours


@contextmanager
def cache_of(size: int) -> Iterator[None]:
    """For files opened meanwhile. netCDF's own 64 MB add up to gigabytes for a summary."""
    import netCDF4

    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(size)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)
