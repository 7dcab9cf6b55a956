// Everything public except the MPI adapter, heomx/mpi.hpp.
#pragma once

#include "heomx/communicator.hpp"
#include "heomx/estimate.hpp"
#include "heomx/hierarchy.hpp"
#include "heomx/model.hpp"
#include "heomx/settings.hpp"
#include "heomx/solver.hpp"
#include "heomx/state.hpp"
