# The C++ interface for Cython: `from heomx.cpp cimport Solver`. The headers document it.
# Nothing here needs the GIL. Link with the CMake target heomx::heomx.

from libcpp cimport bool
from libcpp.functional cimport function
from libcpp.optional cimport optional
from libcpp.string cimport string
from libcpp.vector cimport vector

cdef extern from "heomx/heomx.hpp" namespace "heomx" nogil:
    cdef cppclass Matrix:
        Matrix()
        Matrix(size_t dimension) except +
        size_t dimension()
        double complex* data()

    cdef struct Exponent:
        double complex amplitude
        double complex rate

    cdef struct Transfer:
        size_t source
        size_t target
        double rate

    cdef struct Site:
        size_t state
        double strength

    cdef enum class BathKind:
        hermitian, rotating_wave, fermionic

    cdef cppclass Bath:
        Matrix coupling
        vector[Exponent] exponents
        vector[Exponent] residual
        vector[Transfer] transfers
        vector[Site] sites
        BathKind kind

    cdef cppclass Jump:
        Matrix matrix
        double rate

    cdef cppclass Model:
        Matrix hamiltonian
        vector[Bath] baths
        vector[Jump] jumps

    cdef cppclass Drive:
        Matrix matrix
        vector[double] breaks
        vector[vector[double]] pieces

    cdef cppclass Sectors:
        Sectors times(const Matrix& matrix) except +

    Sectors find_sectors(const Model& model) except +
    Sectors find_sectors(const Model& model, const vector[Matrix]& drives) except +

    cdef cppclass Truncation:
        Truncation within(Sectors sectors) except +
        @staticmethod
        Truncation depth(long long levels) except +
        @staticmethod
        Truncation frequency(double rate) except +
        @staticmethod
        Truncation budget(vector[vector[double]] costs) except +
        @staticmethod
        Truncation members(vector[vector[unsigned]] indices) except +
        @staticmethod
        Truncation local(vector[vector[double]] costs, vector[vector[double]] distances,
                         double accuracy, vector[vector[double]] pairs) except +

    cdef enum class Correction:
        none, ishizaki_tanimura, nz2, rf2, tl2

    cdef enum class Terminator:
        none, diagonal, full

    cdef cppclass Closure:
        Correction correction
        Terminator terminator

    cdef cppclass Options:
        int threads
        double memory_limit
        string simd

    cdef cppclass State:
        State()
        State(size_t size, size_t parts) except +
        State(double* values, size_t size, size_t parts)
        double* data()
        size_t size()
        size_t parts()
        double time
        double scale

    cdef cppclass Hierarchy:
        size_t size()
        size_t modes()
        vector[unsigned] multi_index(size_t position) except +
        optional[size_t] find(const vector[unsigned]& index) except +
        Matrix ado(const State& state, size_t position) except +
        void multiply(const Matrix& left, const State& state, const Matrix& right,
                      State& product) except +

    cdef enum class Propagator:
        automatic, arnoldi, leja, dense, taylor

    cdef cppclass EvolveOptions:
        double tolerance
        Propagator propagator
        vector[Drive] drives

    cdef cppclass Report:
        bool finished
        Propagator propagator
        size_t outputs
        size_t steps
        size_t applications
        double error

    cdef cppclass SteadyReport:
        bool converged
        double residual
        size_t iterations

    ctypedef function[void(double, const Matrix&)] Observer

    cdef cppclass Solver:
        Solver(const Model& model, const Truncation& truncation) except +
        Solver(const Model& model, const Truncation& truncation, const Closure& closure,
               const Options& options) except +
        const Hierarchy& hierarchy()
        size_t part_size()
        State initial_state(const Matrix& rho) except +
        State initial_state(const Matrix& rho, double time) except +
        Report evolve(State& state, const vector[double]& times, const Observer& observer,
                      const EvolveOptions& options) except +
        Matrix advance(State& state, double time) except +
        Matrix advance(State& state, double time, const EvolveOptions& options) except +
        void apply(const double* part, double* derivative) except +
        SteadyReport steady_state(State& guess, double tolerance, size_t max_iterations) except +

    cdef cppclass Block:
        vector[size_t] rows
        vector[size_t] columns
        size_t states
        bool transposed

    ctypedef function[void(double, const vector[double complex]&)] BlockObserver

    cdef cppclass BlockSolver:
        BlockSolver(const Model& model, const Block& block, const Truncation& truncation,
                    const Closure& closure, const Options& options) except +
        size_t state_size()
        State initial_state(const vector[double complex]& values, double time) except +
        Report evolve(State& state, const vector[double]& times, const BlockObserver& observer,
                      const EvolveOptions& options) except +
        void apply(const double* state, double* derivative) except +
