"""Everything that heomx reads from or writes to disk."""

from heomx._files.arrays import read_matrix, read_table

__all__ = ["read_matrix", "read_table"]
