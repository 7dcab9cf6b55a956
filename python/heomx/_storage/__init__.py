"""Results and checkpoints in HDF5, and tables in CSV. It loads h5py, so import it late."""
