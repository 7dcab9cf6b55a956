"""The packed state on disk: one contiguous float64 dataset (parts, ADOs, d, d).

A local hierarchy has (parts, elements) instead, and its elements take the place of ADOs here.

HDF5 only reserves the space. The numbers go between it and the live array directly, a range of
ADOs at a time, so there is no second copy and a process needs no ADOs but its own.
"""

import math
import os
import zlib
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
import numpy as np

from heomx._support.mpi import Ranks
from heomx._support.types import RealArray

_READ_AT_ONCE = 2**20  # bytes


class Extent(NamedTuple):
    """A range of a file's bytes, and the CRC-32 of what was written there."""

    start: int
    stop: int
    crc: int


def checksum(packed: RealArray, ranks: Ranks) -> int:
    """The sum of the 64-bit words modulo 2⁶⁴, which is the same however they are shared out."""
    own = int(packed.view(np.uint64).sum(dtype=np.uint64))
    return int(sum(ranks.gather(own))) % 2**64


def reserve(group: h5py.Group, shape: tuple[int, ...], total: int) -> int:
    """Make the dataset for a state whose checksum is `total`, and return its offset in the file."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    space = h5py.h5s.create_simple(shape)
    dataset = h5py.h5d.create(group.id, b"packed", h5py.h5t.IEEE_F64LE, space, properties)
    group["packed"].attrs["checksum"] = np.uint64(total)
    return int(dataset.get_offset())


def write_range(
    path: Path, offset: int, packed: RealArray, first: int, n_ados: int
) -> list[Extent]:
    """Write the ADOs from `first` on, into the space reserved in a file that HDF5 has closed.

    Neighbouring ranks share a page of the file. An NFS client that may read the file, or delay the
    write, sends whole pages, and so puts stale bytes over another node's. These flags forbid both.
    """
    ado_bytes = packed.itemsize * math.prod(packed.shape[2:])
    extents = []
    with open(os.open(path, os.O_WRONLY | os.O_DSYNC), "wb", buffering=0) as file:
        for index, part in enumerate(packed):
            rest = np.ascontiguousarray(part, "<f8").reshape(-1).view(np.uint8).data
            start = file.seek(offset + (index * n_ados + first) * ado_bytes)
            extents.append(Extent(start, start + len(rest), zlib.crc32(rest)))
            while rest:
                rest = rest[file.write(rest) :]
    return extents


def extents_around(path: Path, offset: int, size: int) -> list[Extent]:
    """What the file now holds before and after the `size` bytes reserved at `offset`."""
    with path.open("rb") as file:
        ranges = (0, offset), (offset + size, file.seek(0, os.SEEK_END))
        return [Extent(start, stop, _crc(file, start, stop)) for start, stop in ranges]


def read_back(path: Path, extents: list[Extent]) -> None:
    """Raise OSError unless the storage itself, not this node's cache, holds these extents."""
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for start, stop, crc in extents:
            if _crc(file, start, stop) != crc:
                raise OSError("the file system gave back other bytes than were written to it")


def _crc(file: BinaryIO, start: int, stop: int) -> int:
    crc = 0
    for at in range(file.seek(start), stop, _READ_AT_ONCE):
        crc = zlib.crc32(file.read(min(stop - at, _READ_AT_ONCE)), crc)
    return crc


def read_range(dataset: h5py.Dataset, packed: RealArray, first: int) -> None:
    """Fill `packed` with the ADOs from `first` on."""
    if packed.size:
        dataset.read_direct(packed, np.s_[:, first : first + packed.shape[1]])


def verify(dataset: h5py.Dataset, total: int) -> None:
    if total != int(dataset.attrs["checksum"]):
        raise ValueError("the stored hierarchy does not match its checksum")
