cmake_minimum_required(VERSION 3.21...4.1)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(heomx VERSION ${version} LANGUAGES CXX)

option(HEOMX_OPENMP "Use threads, if the compiler has OpenMP" ON)
option(HEOMX_PYTHON "Build the Python extension" OFF)
option(HEOMX_TESTS "Build the C++ tests" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(HEOMX_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  # Eigen comes from the cmeel-eigen package, where CMake would not look.
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE cmeel_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  list(PREPEND CMAKE_PREFIX_PATH ${cmeel_prefix})
endif()
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "heomx needs Eigen 3.4 or later, and found ${Eigen3_VERSION}")
endif()
find_package(Threads REQUIRED)
if(HEOMX_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

# What every target of this project compiles with.
function(heomx_configure target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src")
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-psabi -fopenmp-simd)
  if(HEOMX_OPENMP AND OpenMP_CXX_FOUND)
    target_link_libraries(${target} PRIVATE OpenMP::OpenMP_CXX)
  endif()
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER sources EXCLUDE REGEX "simd/unit\\.cpp$")
add_library(heomx STATIC ${sources})
add_library(heomx::heomx ALIAS heomx)
heomx_configure(heomx)
target_include_directories(heomx PUBLIC "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>")
target_link_libraries(heomx PRIVATE "$<BUILD_INTERFACE:Eigen3::Eigen>" Threads::Threads)

# One build of the vector kernels, with vectors of `width` doubles.
function(heomx_add_kernels name width)
  add_library(heomx_${name} OBJECT cpp/src/simd/unit.cpp)
  heomx_configure(heomx_${name})
  target_compile_definitions(heomx_${name} PRIVATE
    HEOMX_UNIT=${name} HEOMX_UNIT_NAME="${name}" HEOMX_WIDTH=${width})
  target_compile_options(heomx_${name} PRIVATE $<$<CONFIG:Release>:-O2> -ffp-contract=fast ${ARGN})
  target_sources(heomx PRIVATE $<TARGET_OBJECTS:heomx_${name}>)
endfunction()

heomx_add_kernels(baseline 2)
# Never chosen: it lets any CPU test the kernels at AVX-512's width.
heomx_add_kernels(emulated 8 -O1)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" HEOMX_X86)
if(HEOMX_X86)
  heomx_add_kernels(avx2 4 -mavx2 -mfma)
  heomx_add_kernels(avx512 8 -mavx2 -mfma -mavx512f -mavx512vl -mavx512dq)
  target_compile_definitions(heomx PRIVATE HEOMX_X86)
endif()

if(HEOMX_PYTHON)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  heomx_configure(_core)
  # The bindings only pass arguments on, and pybind11 is slow to parse and to optimize.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
  target_link_libraries(_core PRIVATE heomx)
  install(TARGETS _core DESTINATION .)
endif()

if(HEOMX_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()

if(PROJECT_IS_TOP_LEVEL)
  include(GNUInstallDirs)
  include(CMakePackageConfigHelpers)
  set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/heomx")
  configure_package_config_file(cmake/heomxConfig.cmake.in heomxConfig.cmake
    INSTALL_DESTINATION "${package_dir}")
  write_basic_package_version_file(heomxConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(TARGETS heomx EXPORT heomxTargets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(DIRECTORY cpp/include/heomx DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(EXPORT heomxTargets NAMESPACE heomx:: DESTINATION "${package_dir}")
  install(FILES "${PROJECT_BINARY_DIR}/heomxConfig.cmake"
    "${PROJECT_BINARY_DIR}/heomxConfigVersion.cmake" DESTINATION "${package_dir}")
endif()
