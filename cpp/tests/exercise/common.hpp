// What the parts of the driver share: seeded draws, and checks that hold for every chart.
#pragma once

#include <algorithm>
#include <cmath>
#include <hdspc/chart.hpp>
#include <limits>
#include <random>

namespace exercise {

using namespace hdspc;
using std::size_t;
using Values = std::vector<double>;

inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline std::mt19937_64 engine(0);
inline std::string context;  ///< What is under way, for the message of a failure.

inline size_t below(size_t n) { return engine() % n; }

inline double normal() { return std::normal_distribution<double>()(engine); }

template <class T>
T any_of(std::initializer_list<T> choices) {
  return choices.begin()[below(choices.size())];
}

inline void check(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

inline bool close(double a, double b) {
  return a == b || (std::isnan(a) && std::isnan(b)) || std::abs(a - b) < 1e-7 * (1 + std::abs(a));
}

/// Correlated rows that float32 holds exactly. Dirty ones have every kind of sensor, and gaps.
Values draw(size_t rows, size_t p, bool dirty);

/// The same, ending in an empty row and two wild ones.
Values draw_stream(size_t rows, size_t p, bool dirty);

/// Rows in time order, with sensors that linger, wander, count, wear and come in lots. From row
/// `fault` on, the first steps, the second sticks, the third is noisy and the fourth is absent.
Values draw_line(size_t rows, size_t p, size_t fault);

Options any_options();

/// Every call that only reads.
void look(const Chart& chart, const Rows& rows);

/// Monitors the rows, and checks that a copy which is saved and loaded on the way does the same.
Run monitor_and_resume(Chart& chart, const Rows& rows);

/// Checks the scores of a new stream in every layout, and then monitors it.
void check_stream(Chart& chart, size_t rows, bool dirty);

/// Damages copies of a model. `use` must accept some, and refuse the rest with an InputError.
void try_mutants(const std::string& model, size_t count, void (*use)(std::string_view));

// The parts.
void kernels();
void lines();
void damage();
void simulation();
void summaries();
void fleets();

}  // namespace exercise
