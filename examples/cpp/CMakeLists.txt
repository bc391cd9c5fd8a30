cmake_minimum_required(VERSION 3.20...4.0)
project(l1magic_example LANGUAGES CXX)

find_package(l1magic REQUIRED)

add_executable(recover recover.cpp)
target_link_libraries(recover PRIVATE l1magic::core)

enable_testing()
add_test(NAME recover COMMAND recover)
