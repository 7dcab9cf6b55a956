cmake_minimum_required(VERSION 3.21)
project(spin_boson LANGUAGES CXX)

find_package(heomx REQUIRED)
add_executable(spin_boson spin_boson.cpp)
target_link_libraries(spin_boson PRIVATE heomx::heomx)
