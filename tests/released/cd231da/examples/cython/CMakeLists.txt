cmake_minimum_required(VERSION 3.21)
project(stepping LANGUAGES CXX)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(heomx REQUIRED)

add_custom_command(OUTPUT stepping.cpp DEPENDS stepping.pyx
  COMMAND Python::Interpreter -m cython --cplus -3 "${PROJECT_SOURCE_DIR}/stepping.pyx" -o stepping.cpp)
Python_add_library(stepping MODULE WITH_SOABI stepping.cpp)
target_link_libraries(stepping PRIVATE heomx::heomx)
