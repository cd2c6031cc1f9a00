cmake_minimum_required(VERSION 3.20)
project(hdspc VERSION 1.0.0 LANGUAGES CXX)

option(HDSPC_PYTHON "Build the Python module, and install that alone" OFF)
option(HDSPC_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "hdspc needs GCC or Clang: its kernels use their vector extension")
endif()
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(HDSPC_PYTHON)
  set(CMAKE_CXX_VISIBILITY_PRESET hidden)
endif()
# Never -ffast-math: NaN marks a missing cell.
add_compile_options(-Wall -Wextra -Wshadow -fno-math-errno -fno-trapping-math
                    $<$<BOOL:${HDSPC_WERROR}>:-Werror>)
include(GNUInstallDirs)
find_package(Threads REQUIRED)

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/src/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "kernels/kernels.cpp$")
add_library(hdspc STATIC ${core_sources})
add_library(hdspc::hdspc ALIAS hdspc)
# Parsing the standard headers once a folder halves the time of an install.
set_target_properties(hdspc PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
foreach(source ${core_sources})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME folder)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
set_source_files_properties(cpp/src/support/memory.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_features(hdspc PUBLIC cxx_std_20)
target_include_directories(
  hdspc
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE cpp/src)
target_link_libraries(hdspc PUBLIC Threads::Threads)

# The one kernel source, built for an instruction set with the flags that follow its name.
function(add_kernels target)
  add_library(kernels_${target} OBJECT cpp/src/kernels/kernels.cpp)
  target_include_directories(kernels_${target} PRIVATE cpp/src)
  target_compile_definitions(kernels_${target} PRIVATE HDSPC_TARGET=${target})
  target_compile_options(kernels_${target} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(hdspc PRIVATE $<TARGET_OBJECTS:kernels_${target}>)
endfunction()

add_kernels(baseline)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" HDSPC_X86)
if(HDSPC_X86)
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(hdspc PRIVATE HDSPC_X86)
endif()

if(HDSPC_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  # Most of a binding file's build time goes to pybind11's own templates, so files share them.
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 3)
  target_include_directories(_core PRIVATE cpp/src)
  target_link_libraries(_core PRIVATE hdspc)
  install(TARGETS _core DESTINATION hdspc)
else()
  include(CMakePackageConfigHelpers)
  set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/hdspc)
  install(TARGETS hdspc EXPORT hdspcTargets)
  install(DIRECTORY cpp/include/ TYPE INCLUDE)
  install(EXPORT hdspcTargets NAMESPACE hdspc:: DESTINATION ${package_folder})
  write_basic_package_version_file(hdspcConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(FILES cpp/hdspcConfig.cmake ${PROJECT_BINARY_DIR}/hdspcConfigVersion.cmake
          DESTINATION ${package_folder})
endif()
