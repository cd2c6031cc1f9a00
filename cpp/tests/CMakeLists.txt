# Tests of an installed hdspc, meant for sanitizers and emulators: see docs/platforms.md.
cmake_minimum_required(VERSION 3.20)
project(hdspc_tests LANGUAGES CXX)

option(HDSPC_PLAIN_BLAS "Link plain_blas.cpp, for a platform that has no BLAS at hand" OFF)
set(HDSPC_TARGETS baseline avx2 avx512 CACHE STRING "The instruction sets to run")

find_package(hdspc REQUIRED)
if(HDSPC_PLAIN_BLAS)
  add_library(plain_blas STATIC plain_blas.cpp)
  target_link_libraries(plain_blas PRIVATE hdspc::hdspc)
  set(blas plain_blas)
  add_executable(example ../example/example.cpp)
  set_target_properties(example PROPERTIES RUNTIME_OUTPUT_DIRECTORY example)
  target_link_libraries(example PRIVATE hdspc::hdspc plain_blas)
else()
  find_package(LAPACK REQUIRED)
  set(blas LAPACK::LAPACK)
  add_subdirectory(../example example)
endif()

enable_testing()
add_test(NAME example COMMAND example)
set_tests_properties(example PROPERTIES PASS_REGULAR_EXPRESSION "row 20 alarms, led by sensor 7,"
                                        FAIL_REGULAR_EXPRESSION "Sanitizer|runtime error")

file(GLOB parts CONFIGURE_DEPENDS exercise/*.cpp)
add_executable(exercise ${parts})
set_target_properties(exercise PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(exercise PRIVATE FIXTURES="${PROJECT_SOURCE_DIR}/../../tests/fixtures")
target_include_directories(exercise PRIVATE ../src)
target_link_libraries(exercise PRIVATE hdspc::hdspc ${blas})

foreach(part lines damage summaries fleets)
  add_test(NAME ${part} COMMAND exercise ${part})
  set_tests_properties(${part} PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1)
endforeach()
foreach(target ${HDSPC_TARGETS})
  foreach(part kernels simulation)
    add_test(NAME ${part}-${target} COMMAND exercise ${part})
    set_tests_properties(${part}-${target} PROPERTIES SKIP_RETURN_CODE 77
                         ENVIRONMENT "HDSPC_SIMD=${target};OPENBLAS_NUM_THREADS=1")
  endforeach()
endforeach()
