// Which starts are carried how far. In a small history every start runs to its fixed subset. In a
// large one they race, and the few that remain are taken further than plain steps would get them.
#include "phase1/search.hpp"

#include <cmath>
#include <optional>

#include "phase1/concentration.hpp"

namespace hdspc {
namespace {

constexpr size_t kSharedStarts = 16;  // at most, in one pass
constexpr size_t kMostSteps = 200;    // in case rounding makes two subsets alternate

// Fewer cells cost little, and with fewer rows a start ends within a few steps anyway.
constexpr size_t kRacedCells = 65536, kRacedRows = 150;
constexpr size_t kHeat = 128;                     // starts that race against each other
constexpr size_t kSurvivors[] = {32, 12, kTile};  // of each of the first steps

// A row is closer to a subset that it is part of, by about this share over h. So a plain step stops
// while exchanges would still lower the objective. A bold step takes that advantage away, up
// to a share of the distance's standard deviation: a subset that is fitted too closely makes good
// rows outside it look like outliers.
constexpr double kHandicap = 4, kMostHandicap = 1.0 / 3;

class Search {
 public:
  Search(const Sample& sample, size_t h, Workers& workers)
      : data_(sample, workers), h_(h), workers_(workers) {}

  Start best_of(std::vector<Start> starts) const {
    const bool raced = data_.m >= kRacedRows && data_.m * data_.p >= kRacedCells;
    for (size_t round = 0; raced && round < std::size(kSurvivors); ++round) {
      in_groups(starts, kSharedStarts,
                [&](Starts group, Workers& own) { rough_step(group, round == 0, own); });
      std::sort(starts.begin(), starts.end());
      while (starts.size() > kSurvivors[round]) starts.pop_back();
    }
    in_groups(starts, kHeat, [&](Starts group, Workers& own) { converge(group, raced, own); });
    return std::move(*std::min_element(starts.begin(), starts.end()));
  }

 private:
  /// Gives the threads whole groups or, if there is only one, parts of each pass.
  void in_groups(std::vector<Start>& starts, size_t most, const auto& work) const {
    std::vector<Start*> all;
    for (Start& start : starts) all.push_back(&start);
    const bool small = data_.values.size() * all.size() < 500'000;
    const size_t threads = small ? 1 : workers_.threads();
    if (threads > 1 && all.size() <= kTile) return work(all, workers_);
    const size_t groups = round_up(divide_up(all.size(), most), threads);
    const size_t size = round_up(divide_up(all.size(), groups), kTile);
    workers_.slices(all.size(), size, [&](size_t first, size_t last) {
      Workers alone(1);
      work(Starts(all).subspan(first, last - first), alone);
    });
  }

  void choose_rows(Start& start, std::vector<float>& scratch) const {
    mark_smallest<float>({start.distance.data(), data_.m}, h_, scratch, start.wanted);
  }

  void rough_step(Starts starts, bool from_pairs, Workers& workers) const {
    for (Start* start : starts) start->open(data_);
    from_pairs ? score_rows_from_pairs(data_, starts) : score_rows(data_, starts, workers);
    std::vector<float> scratch;
    for (Start* start : starts) choose_rows(*start, scratch);
    move_to_wanted(data_, starts, Sums::rough, workers);
    for (Start* start : starts) start->close();
  }

  struct Progress {
    bool bold;
    size_t steps = 0;
    double objective = kInfinity;  // before the last bold step
    Mask subset{};
  };

  /// Chooses the next subset, or returns false at the end. Bold steps come first, for as long as
  /// they pay; one that does not is taken back.
  bool advance(Start& start, Progress& progress, std::vector<float>& scratch) const {
    if (++progress.steps >= kMostSteps) return false;
    if (progress.bold && start.objective >= progress.objective) {
      progress.bold = false;
      start.wanted = progress.subset;
      return true;
    }
    if (progress.bold) {
      progress.objective = start.objective;
      progress.subset = start.inside;
      const auto handicap =
          static_cast<float>(std::min(kHandicap / h_, kMostHandicap * std::sqrt(2.0 / data_.p)));
      for (size_t i = 0; i < data_.m; ++i) start.distance[i] *= 1 + handicap * start.inside[i];
    }
    choose_rows(start, scratch);
    return start.wanted != start.inside;
  }

  /// A start that ends makes room for the next.
  void converge(Starts waiting, bool bold, Workers& workers) const {
    std::vector<Start*> running;
    std::vector<Progress> progress;
    std::vector<float> scratch;
    while (!waiting.empty() || !running.empty()) {
      for (; !waiting.empty() && running.size() < kSharedStarts; waiting = waiting.subspan(1)) {
        running.emplace_back(waiting.front())->open(data_);
        progress.push_back({bold});
      }
      move_to_wanted(data_, running, Sums::exact, workers);
      score_rows(data_, running, workers);
      for (size_t k = running.size(); k-- > 0;) {
        if (advance(*running[k], progress[k], scratch)) continue;
        running[k]->close();
        std::swap(running[k], running.back());
        std::swap(progress[k], progress.back());
        running.pop_back();
        progress.pop_back();
      }
    }
  }

  SearchData data_;
  size_t h_;
  Workers& workers_;
};

}  // namespace

Mask search_subset(const Sample& sample, size_t h, size_t total, std::uint64_t seed,
                   Workers& workers) {
  const Search search(sample, h, workers);
  std::optional<Start> best;
  for (size_t first = 0; first < total; first += kHeat) {
    std::vector<Start> starts;
    for (size_t k = first; k < std::min(first + kHeat, total); ++k) {
      starts.emplace_back(sample.y.rows, seed, k);
    }
    Start winner = search.best_of(std::move(starts));
    if (!best || winner < *best) best = std::move(winner);
  }
  return std::move(best->wanted);
}

}  // namespace hdspc
