"""What every layer needs: argument checks, errors, progress, free memory, cores and MPI."""
