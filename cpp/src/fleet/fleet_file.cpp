#include "fleet/fleet_file.hpp"

#include <set>

#include "file/frame.hpp"
#include "file/model_file.hpp"

namespace hdspc {
namespace {

void context_section(Archive& io, SavedContext& c) {
  io.section("context", 1,
             [&](Version) { io(c.key, c.chart, c.failure, c.rows, c.profile, c.numbers); });
}

void fleet_sections(Archive& io, SavedFleet& f) {
  io.section("fleet", 1, [&](Version) {
    options_section(io, f.options);
    io.section("layout", 1, [&](Version) {
      io(f.by, f.labels, f.warmup, f.warmup_given, f.blank_rows, f.monitored);
    });
    io.section("contexts", 1, [&](Version) {
      for (SavedContext& context : f.contexts) context_section(io, context);
      while (io.loading() && io.next_tag() == "context") {
        context_section(io, f.contexts.emplace_back());
      }
    });
    io.section("metadata", 1, [&](Version) { io(f.metadata); });
  });
}

bool are_names(const std::vector<std::string>& texts) {
  return !texts.empty() && std::ranges::all_of(texts, is_utf8) &&
         std::set(texts.begin(), texts.end()).size() == texts.size();
}

void check_context(const SavedContext& c, const SavedFleet& fleet) {
  const size_t p = fleet.labels.columns.size();
  require(
      c.key.size() == fleet.by.size() && std::ranges::all_of(c.key, is_utf8) && is_utf8(c.failure),
      "context");
  require(c.chart.empty() ? c.rows.size() % p == 0 && c.rows.size() / p < fleet.warmup
                          : c.profile.size() == 3 * p,
          "context rows");
}

}  // namespace

bool is_fleet(std::string_view bytes) {
  Archive start = begin_frame();
  const size_t header = start.written().size();
  std::string tag = "fleet";
  start(tag);
  return bytes.size() > header && bytes.substr(header).starts_with(start.written().substr(header));
}

std::string save_fleet(const SavedFleet& fleet) {
  Archive out = begin_frame();
  fleet_sections(out, const_cast<SavedFleet&>(fleet));  // writing only reads
  return close_frame(std::move(out));
}

SavedFleet load_fleet(std::string_view bytes) {
  auto [format, in] = open_frame(bytes);
  if (format == 1 || in.next_tag() == "chart") {
    throw InputError("this model holds one chart, not a fleet");
  }
  SavedFleet fleet;
  fleet_sections(in, fleet);
  in.expect_end();
  require(are_names(fleet.by) && are_names(fleet.labels.columns), "names");
  require((fleet.monitored | fleet.blank_rows | fleet.warmup) >> 62 == 0 && fleet.warmup >= 2,
          "count of rows");
  std::set<std::vector<std::string>> keys;
  for (const SavedContext& context : fleet.contexts) {
    check_context(context, fleet);
    require(keys.insert(context.key).second, "contexts");
  }
  return fleet;
}

}  // namespace hdspc
