file(GLOB tests CONFIGURE_DEPENDS test_*.cpp)
add_executable(heomx_tests harness.cpp ${tests})
heomx_configure(heomx_tests)
target_link_libraries(heomx_tests PRIVATE heomx Threads::Threads)
add_test(NAME heomx_tests COMMAND heomx_tests)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI COMPONENTS CXX QUIET)
if(MPI_CXX_FOUND)
  add_executable(heomx_mpi_test mpi_ranks.cpp)
  heomx_configure(heomx_mpi_test)
  target_link_libraries(heomx_mpi_test PRIVATE heomx MPI::MPI_CXX)
  add_test(NAME heomx_mpi_test COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 3
    $<TARGET_FILE:heomx_mpi_test>)
  # MPI libraries keep memory until the process ends.
  set_tests_properties(heomx_mpi_test PROPERTIES ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
endif()
