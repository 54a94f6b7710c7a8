#include "majorization/birkhoff.hpp"

#include <algorithm>
#include <limits>
#include <random>
#include <tuple>

namespace fastperm {

template <class Value>
Birkhoff<Value>::Birkhoff(std::size_t n, const std::int64_t* starts, const Index* columns, const Value* values,
                          bool bottleneck, Value line_sum, double remainder, Value negligible)
    : n_(n),
      bottleneck_(bottleneck),
      line_sum_(line_sum),
      negligible_(negligible),
      threshold_(bottleneck ? std::numeric_limits<Value>::max() : 0),
      left_(line_sum),
      stop_at_(remainder),
      positive_(std::size_t(starts[n])),
      entries_(positive_),
      rows_(n),
      columns_(n),
      matching_(n),
      held_(n),
      unmatched_(n),
      queue_(n) {
  for (std::size_t e = 0; e < positive_; ++e) entries_[e] = {values[e], columns[e]};
  std::minstd_rand random;
  for (std::size_t i = 0; i < n; ++i) {
    rows_[i] = {entries_.data() + starts[i], entries_.data() + starts[i + 1], nullptr, nullptr};
    Row& row = rows_[i];
    Entry* const end = std::remove_if(row.begin, row.end, [&](const Entry& e) { return e.value <= negligible; });
    rounded_ |= end != row.end;
    positive_ -= std::size_t(row.end - end);
    row.end = end;
    // If all rows tried the columns in one order, each would pass over those that the others have taken.
    for (std::ptrdiff_t j = row.end - row.begin; j > 1; --j) std::swap(row.begin[j - 1], row.begin[random() % j]);
    if (bottleneck)
      std::stable_sort(row.begin, row.end, [](const Entry& a, const Entry& b) { return a.value > b.value; });
    unmatched_[i] = Index(n - 1 - i);
  }
  // A dense matrix gets the table that augment_by_swap needs.
  if (!bottleneck && n * n <= 4 * positive_) {
    positions_.assign(n * n, -1);
    for (std::size_t i = 0; i < n; ++i) {
      for (Index j = 0; j < rows_[i].end - rows_[i].begin; ++j) positions_[rows_[i].begin[j].column * n + i] = j;
    }
  }
  done_ = positive_ == 0 || remainder >= 1;
}

template <class Value>
double Birkhoff<Value>::remainder() const {
  return (positive_ == 0 && !rounded_) || left_ <= 0 ? 0 : double(left_) / double(line_sum_);
}

template <class Value>
std::size_t Birkhoff<Value>::advance(Value* weights, Index* permutations, std::size_t room) {
  constexpr std::size_t kWorkPerCall = 1 << 23;
  std::size_t count = 0;
  for (work_ = 0; !done_ && count < room && work_ < kWorkPerCall;) {
    if (unmatched_.empty()) {
      std::copy(matching_.begin(), matching_.end(), permutations + count * n_);
      weights[count++] = take_term();
      done_ = positive_ == 0 || (stop_at_ > 0 && remainder() <= stop_at_);
    } else {
      done_ = !augment_by_swap(unmatched_.back()) && !augment(unmatched_.back());
      unmatched_.pop_back();
    }
  }
  return count;
}

// Looks for an augmenting path through one other row to the column that the root has left.
template <class Value>
bool Birkhoff<Value>::augment_by_swap(Index root) {
  const Index left = matching_[root];
  if (positions_.empty() || columns_[left].row >= 0) return false;
  const Index* const positions = &positions_[left * n_];
  for (Entry* entry = rows_[root].end; entry != rows_[root].begin; ++work_) {
    Column& column = columns_[(--entry)->column];
    if (column.row < 0 || positions[column.row] < 0) continue;
    column = {column.row, root, 0, entry};
    columns_[left] = {-1, column.row, 0, rows_[column.row].begin + positions[column.row]};
    flip(left);
    return true;
  }
  return false;
}

// Matches the root by a breadth-first search for an augmenting path. Returns false if there is none.
template <class Value>
bool Birkhoff<Value>::augment(Index root) {
  const std::size_t search = ++searches_;
  Column* const columns = columns_.data();
  std::size_t head = 0, tail = 0;
  frontier_.clear();
  std::size_t heaped = 0;  // how much of the frontier is a heap

  for (Index i = root, fresh = true;;) {
    // Scan the entries of row i that reach the threshold. A row that is not fresh goes on where it had stopped.
    Row& row = rows_[i];
    Entry* const from = fresh ? row.begin : row.next;
    row.next = bottleneck_ ? std::partition_point(from, row.end, [&](const Entry& e) { return e.value >= threshold_; })
                           : row.end;
    work_ += row.next - from + 1;
    for (Entry* entry = row.next; entry != from;) {
      --entry;
      Column& column = columns[entry->column];
      if (column.seen == search) continue;
      column = {column.row, i, search, entry};
      if (column.row < 0) {
        flip(entry->column);
        return true;
      }
      queue_[tail++] = column.row;
    }
    if (row.next != row.end) frontier_.emplace_back(row.next->value, i);

    // Take the next row of the queue. If there is none, lower the threshold to the largest entry of the frontier.
    fresh = head < tail;
    if (fresh) {
      i = queue_[head++];
    } else {
      if (frontier_.empty()) return false;
      while (heaped < frontier_.size()) std::push_heap(frontier_.begin(), frontier_.begin() + ++heaped);
      std::pop_heap(frontier_.begin(), frontier_.end());
      std::tie(threshold_, i) = frontier_[--heaped];
      frontier_.pop_back();
    }
  }
}

// Matches along the path by which the search reached a free column.
template <class Value>
void Birkhoff<Value>::flip(Index column) {
  while (column >= 0) {
    const Index i = columns_[column].parent;
    columns_[column].row = i;
    Entry* const before = std::exchange(rows_[i].matched, columns_[column].by);
    if (before) before->value = held_[i];
    held_[i] = rows_[i].matched->value;
    matching_[i] = column;
    column = before ? before->column : -1;
  }
}

// Subtracts the matching, times its least entry, and returns that weight.
template <class Value>
Value Birkhoff<Value>::take_term() {
  Value* const held = held_.data();
  const std::size_t n = n_;
  const Value negligible = negligible_;
  // Four running minima, since one would wait for itself.
  Value least[4] = {held[0], held[0], held[0], held[n - 1]};
  std::size_t i = 0;
  for (; i + 4 <= n; i += 4) {
#pragma GCC unroll 4
    for (std::size_t j = 0; j < 4; ++j) least[j] = std::min(least[j], held[i + j]);
  }
  for (; i < n; ++i) least[0] = std::min(least[0], held[i]);
  const Value weight = *std::min_element(least, least + 4);

  if (bottleneck_) {
    for (i = n; i-- > 0;) {
      if ((held[i] -= weight) <= negligible) use_up(Index(i));
      reorder(Index(i));
      if (held[i] < threshold_) release(Index(i));
    }
  } else {
#pragma GCC unroll 4
    for (i = 0; i < n; ++i) {
      if (__builtin_expect((held[i] -= weight) > negligible, 1)) continue;
      use_up(Index(i));
      retire(Index(i));
      release(Index(i));
    }
  }
  work_ += n;

  const Value part = weight + lost_;
  const Value next = left_ - part;
  lost_ = part - (left_ - next);
  left_ = next;
  return weight;
}

// Counts what is left of a row's matched entry as 0.
template <class Value>
void Birkhoff<Value>::use_up(Index i) {
  rounded_ |= held_[i] != 0;
  held_[i] = 0;
}

// Makes a row's matched entry its last.
template <class Value>
void Birkhoff<Value>::retire(Index i) {
  Row& row = rows_[i];
  std::swap(*row.matched, row.end[-1]);
  if (positions_.empty()) return;
  positions_[row.matched->column * n_ + i] = Index(row.matched - row.begin);
  positions_[matching_[i] * n_ + i] = -1;
}

// Unmatches a row. If its entry is used up, that is the row's last.
template <class Value>
void Birkhoff<Value>::release(Index i) {
  if (held_[i] == 0) {
    --rows_[i].end;
    --positive_;
  }
  rows_[i].matched = nullptr;
  columns_[matching_[i]].row = -1;
  unmatched_.push_back(i);
}

// Moves a row's matched entry down to its place in the order.
template <class Value>
void Birkhoff<Value>::reorder(Index i) {
  Row& row = rows_[i];
  const Entry lowered{held_[i], matching_[i]};
  Entry* const after =
      std::partition_point(row.matched + 1, row.end, [&](const Entry& e) { return e.value > lowered.value; });
  work_ += (after - row.matched) / 4;
  row.matched = std::copy(row.matched + 1, after, row.matched);
  *row.matched = lowered;
}

template class Birkhoff<double>;
template class Birkhoff<std::int64_t>;

}  // namespace fastperm
