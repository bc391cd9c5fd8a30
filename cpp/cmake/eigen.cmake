# Eigen: an installed copy, else the cmeel-eigen wheel's, else a download of the pinned release.
find_package(Python QUIET COMPONENTS Interpreter)
if(Python_EXECUTABLE)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import os, sys; print(*(os.path.join(p, 'cmeel.prefix') for p in sys.path), sep=';', end='')"
    OUTPUT_VARIABLE wheel_prefixes)
endif()
find_package(Eigen3 3.4 CONFIG QUIET HINTS ${wheel_prefixes})

if(NOT TARGET Eigen3::Eigen)
  include(FetchContent)
  # Only the headers are wanted, so point at a folder without a CMakeLists.txt.
  FetchContent_Declare(eigen
    GIT_REPOSITORY https://gitlab.com/libeigen/eigen.git
    GIT_TAG 3.4.1
    GIT_SHALLOW TRUE
    SOURCE_SUBDIR Eigen/src)
  FetchContent_MakeAvailable(eigen)
  add_library(Eigen3::Eigen INTERFACE IMPORTED GLOBAL)
  target_include_directories(Eigen3::Eigen INTERFACE "${eigen_SOURCE_DIR}")
endif()
