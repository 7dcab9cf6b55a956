"""The packed state on disk: one contiguous float64 dataset (parts, ADOs, d, d).

HDF5 only reserves the space. The numbers go between it and the live array directly, a range of
ADOs at a time, so there is no second copy and a process needs no ADOs but its own.
"""

import os
from pathlib import Path

import h5py
import numpy as np

from heomx._checks import RealArray
from heomx._mpi import Ranks, from_all


def checksum(packed: RealArray, ranks: Ranks | None) -> int:
    """The sum of the 64-bit words modulo 2⁶⁴, which is the same however they are shared out."""
    own = int(packed.view(np.uint64).sum(dtype=np.uint64))
    return int(sum(from_all(ranks, own))) % 2**64


def reserve(group: h5py.Group, shape: tuple[int, ...], total: int) -> int:
    """Make the dataset for a state whose checksum is `total`, and return its offset in the file."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    space = h5py.h5s.create_simple(shape)
    dataset = h5py.h5d.create(group.id, b"packed", h5py.h5t.IEEE_F64LE, space, properties)
    group["packed"].attrs["checksum"] = np.uint64(total)
    return int(dataset.get_offset())


def write_range(path: Path, offset: int, packed: RealArray, first: int, n_ados: int) -> None:
    """Write the ADOs from `first` on, into the space reserved in a file that HDF5 has closed."""
    ado_bytes = packed.itemsize * packed.shape[2] * packed.shape[3]
    with path.open("r+b") as file:
        for index, part in enumerate(packed):
            file.seek(offset + (index * n_ados + first) * ado_bytes)
            file.write(np.ascontiguousarray(part, "<f8").reshape(-1).data)
        file.flush()
        os.fsync(file.fileno())  # a sync on another node would not reach these pages


def read_range(dataset: h5py.Dataset, packed: RealArray, first: int) -> None:
    """Fill `packed` with the ADOs from `first` on."""
    if packed.size:
        dataset.read_direct(packed, np.s_[:, first : first + packed.shape[1]])


def verify(dataset: h5py.Dataset, total: int) -> None:
    if total != int(dataset.attrs["checksum"]):
        raise ValueError("the stored hierarchy does not match its checksum")
