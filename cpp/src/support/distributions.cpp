#include "support/distributions.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace hdspc {
namespace {

constexpr double kLogRootTwoPi = 0.9189385332046727;

/// P(Z > z) over the density, for z >= 0.
double mills_ratio(double z) {
  if (z < 30) return normal_tail(z) / normal_density(z);
  const double r = 1 / (z * z);
  return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r)))) / z;
}

double log_normal_tail(double z) {
  return z < 30 ? std::log(normal_tail(z)) : std::log(mills_ratio(z)) - z * z / 2 - kLogRootTwoPi;
}

struct Rational {
  double above[8], below[8];  // the highest power first

  double operator()(double x) const {
    double a = above[0], b = below[0];
    for (size_t k = 1; k < 8; ++k) a = a * x + above[k], b = b * x + below[k];
    return a / b;
  }
};

// Wichura's algorithm AS 241, which is good to 16 digits.
constexpr Rational kCentral = {
    {2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987, 13731.69376550946,
     1971.5909503065513, 133.14166789178438, 3.3871328727963665},
    {5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
     5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0}};
constexpr Rational kNear = {
    {0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
     3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835},
    {1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
     0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0}};
constexpr Rational kFar = {
    {2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
     0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103},
    {2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
     0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0}};
constexpr double kCentralReach = 0.425, kLogCentralEnd = -2.59;  // log(0.5 - reach)

/// For a tail of 0.5 - q.
double central_score(double q) { return q * kCentral(kCentralReach * kCentralReach - q * q); }

/// For tails up to one half. Beyond the range of AS 241, it starts from Abramowitz and Stegun
/// 26.2.22 and takes two Halley steps.
double score_of_log_tail(double log_tail) {
  if (log_tail > kLogCentralEnd) return central_score(0.5 - std::exp(log_tail));
  if (const double r = std::sqrt(-log_tail); r < 26) return r <= 5 ? kNear(r - 1.6) : kFar(r - 5);
  const double t = std::sqrt(-2 * log_tail);
  if (t > 1e6) return t;
  double z = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t));
  for (int step = 0; step < 2; ++step) {
    const double ratio = mills_ratio(z);
    const double newton = (std::log(ratio) - z * z / 2 - kLogRootTwoPi - log_tail) * ratio;
    z += newton / (1 + newton * (1 / ratio - z) / 2);
  }
  return z;
}

/// log Gamma by Stirling's series; std::lgamma writes to a global.
double log_gamma(double a) {
  double product = 1;
  for (; a < 20; ++a) product *= a;
  const double r = 1 / (a * a);
  return (a - 0.5) * std::log(a) - a + kLogRootTwoPi - std::log(product) +
         (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r / 1680))) / a;
}

}  // namespace

double normal_density(double z) { return std::exp(-z * z / 2 - kLogRootTwoPi); }

double normal_tail(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

double normal_score(double tail) {
  if (std::abs(0.5 - tail) < kCentralReach) return central_score(0.5 - tail);
  return tail > 0.5 ? -score_of_log_tail(std::log1p(-tail)) : score_of_log_tail(std::log(tail));
}

double gamma_score(double shape, double x) {
  if (!(x < 1e200)) return std::sqrt(2 * x);
  x = std::max(x, 1e-300);
  const double log_front = shape * std::log(x) - x - log_gamma(shape);
  if (x < shape + 1) {  // the series of the lower tail
    double term = 1 / shape, sum = term;
    for (double a = shape + 1; term > sum * 1e-17; ++a) sum += term *= x / a;
    const double log_lower = log_front + std::log(sum);
    return log_lower < -std::numbers::ln2 ? -score_of_log_tail(log_lower)
                                          : normal_score(-std::expm1(log_lower));
  }
  // The continued fraction of the upper tail, by Lentz's method.
  double b = x + 1 - shape, c = kInfinity, d = 1 / b, fraction = d;
  for (double i = 1; i < 1e5; ++i) {
    const double a = i * (shape - i);
    b += 2;
    d = 1 / (b + a * d);
    c = b + a / c;
    fraction *= c * d;
    if (std::abs(c * d - 1) < 1e-15) break;
  }
  return score_of_log_tail(log_front + std::log(fraction));
}

double student_score(double t_squared, double dof) {
  return std::sqrt(std::isinf(dof) ? t_squared : (dof - 0.5) * std::log1p(t_squared / dof));
}

double score_of_best(double z, double tests) {
  if (tests == 1 || !(z < 1e6)) return z;
  if (z > 8) return score_of_log_tail(log_normal_tail(z) + std::log(tests));
  const double log_below = tests * (z > 0 ? std::log1p(-normal_tail(z)) : log_normal_tail(-z));
  return log_below < -std::numbers::ln2 ? -score_of_log_tail(log_below)
                                        : normal_score(-std::expm1(log_below));
}

std::vector<size_t> discoveries(std::span<const double> p_values, double rate) {
  std::vector<size_t> found;
  for (size_t j = 0; j < p_values.size(); ++j) {
    if (p_values[j] <= rate) found.push_back(j);
  }
  std::ranges::stable_sort(found, {}, [&](size_t j) { return p_values[j]; });
  while (!found.empty() && p_values[found.back()] * p_values.size() > rate * found.size()) {
    found.pop_back();
  }
  return found;
}

}  // namespace hdspc
