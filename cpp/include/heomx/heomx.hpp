// Everything public except the MPI adapter, heomx/mpi.hpp.
#pragma once

#include "heomx/block.hpp"
#include "heomx/block_solver.hpp"
#include "heomx/communicator.hpp"
#include "heomx/errors.hpp"
#include "heomx/estimate.hpp"
#include "heomx/hierarchy.hpp"
#include "heomx/model.hpp"
#include "heomx/propagation.hpp"
#include "heomx/sectors.hpp"
#include "heomx/settings.hpp"
#include "heomx/solver.hpp"
#include "heomx/state.hpp"
