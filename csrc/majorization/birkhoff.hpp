// Birkhoff's decomposition of a non-negative matrix with equal line sums: find a perfect matching among the positive
// entries, take it off with the weight of its least entry, and repeat. That entry becomes exactly 0, so the face of
// the Birkhoff polytope that holds the rest gets smaller with each term.
//
// The matching is kept from term to term. Only rows whose entry fell below a threshold look for a new one, by a
// breadth-first search for an augmenting path among the entries that reach the threshold. If any matching will do, the
// threshold is 0. For the bottleneck matching it starts high, and a search that is stuck lowers it to the largest entry
// that lets it go on: being stuck shows that no perfect matching reaches the old threshold (Hall's theorem). Entries
// only fall, so the threshold never has to rise again. Of the entries that reach it, a search tries the least first:
// the term then nearly uses them up, which leaves the mass in fewer entries and saves about a quarter of the terms.
//
// Entries that should reach 0 together differ by their rounding errors. Such a residue must be dropped at once. A term
// with the residue as its weight would pass the error on to n other entries, so errors would multiply and grow.
//
// In a dense matrix, a row mostly needs no search: it takes the column of another row, which takes its old one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace fastperm {

// Value is double, or int64 for a decomposition without rounding.
template <class Value>
class Birkhoff {
 public:
  using Index = std::int32_t;

  // Copies a matrix in compressed rows, with positive entries and no duplicates. It stops when no more than the share
  // `remainder` of `line_sum` is left, if that share is positive. An entry counts as 0 once it is at most `negligible`,
  // so every weight is above that.
  Birkhoff(std::size_t n, const std::int64_t* starts, const Index* columns, const Value* values, bool bottleneck,
           Value line_sum, double remainder, Value negligible);

  // Writes up to `room` more terms, and returns how many. It returns after some milliseconds, perhaps with none, so
  // that the caller can look for signals.
  std::size_t advance(Value* weights, Index* permutations, std::size_t room);

  // Whether the share asked for is reached, or what is left has no perfect matching.
  bool done() const { return done_; }
  double remainder() const;

 private:
  struct Entry {
    Value value;
    Index column;
  };

  struct Row {
    Entry *begin, *end;  // its positive entries; in descending order for the bottleneck matching
    Entry* matched;      // or null. Its value is in held_ meanwhile
    Entry* next;         // where the present search goes on
  };

  struct Column {
    Index row = -1;    // that it is matched to
    Index parent = 0;  // the row from which the search `seen` reached it, by the entry `by`
    std::size_t seen = 0;
    Entry* by = nullptr;
  };

  bool augment_by_swap(Index root);
  bool augment(Index root);
  void flip(Index column);
  Value take_term();
  void use_up(Index row);
  void retire(Index row);
  void release(Index row);
  void reorder(Index row);

  std::size_t n_;
  bool bottleneck_, done_ = false;
  bool rounded_ = false;  // whether a positive entry has been counted as 0
  Value line_sum_, negligible_, threshold_;
  Value left_, lost_ = 0;  // the line sum of the rest, by Kahan's summation
  double stop_at_;
  std::size_t positive_, searches_ = 0, work_ = 0;

  std::vector<Entry> entries_;
  std::vector<Row> rows_;
  std::vector<Column> columns_;
  std::vector<Index> matching_;  // the column of each row
  std::vector<Value> held_;      // and its entry there, side by side so that a term is one quick pass
  std::vector<Index> unmatched_, queue_;
  std::vector<Index> positions_;  // for a dense matrix, by columns: where each entry is in its row, or -1
  std::vector<std::pair<Value, Index>> frontier_;  // the rows of a search, by their largest entry below the threshold
};

}  // namespace fastperm
