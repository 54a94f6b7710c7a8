#include "spca/search.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>

#include "runtime/pool.hpp"

namespace fastperm {
namespace {

// Whether exchanging a and b, perhaps with a change of sign, leaves the matrix as it is, as it does for equal columns.
bool twins(const Problem& problem, std::size_t a, std::size_t b) {
  const double *const first = problem.matrix + a * problem.n, *const second = problem.matrix + b * problem.n;
  if (first[a] != second[b]) return false;
  for (const double sign : {1, -1}) {
    std::size_t i = 0;
    while (i < problem.n && (first[i] == sign * second[i] || i == a || i == b)) ++i;
    if (i == problem.n) return true;
  }
  return false;
}

// Replaces the last subtree by its two halves. A support without the variable but with a twin of it has its mirror
// image in the other half, so the twins are left out too.
void split(const Problem& problem, std::vector<Subtree>& stack) {
  std::vector<Candidate>& rest = stack.back().candidates;
  const Variable chosen = rest.front().variable;
  rest.erase(rest.begin());
  Subtree with{stack.back().included, rest};
  with.included.push_back(chosen);
  const auto twin = [&](Candidate other) { return twins(problem, chosen, other.variable); };
  rest.erase(std::remove_if(rest.begin(), rest.end(), twin), rest.end());
  stack.push_back(std::move(with));
}

// The subtrees that no worker holds.
class Exchange {
 public:
  explicit Exchange(std::vector<Subtree>& open) : open_(open) {}

  bool stopped() const { return stopped_.load(std::memory_order_relaxed); }
  bool wanted() const { return waiting_.load(std::memory_order_relaxed) > 0; }

  // Waits for a subtree, but only while a worker that is running may yet give one up.
  bool take(std::vector<Subtree>& stack) {
    std::unique_lock lock(mutex_);
    ++waiting_;
    changed_.wait(lock, [&] { return stopped() || !open_.empty() || busy_ == 0; });
    --waiting_;
    if (stopped() || open_.empty()) return false;
    stack.push_back(std::move(open_.back()));
    open_.pop_back();
    ++busy_;
    return true;
  }

  // Gives up the oldest subtree, which is likely the largest.
  void share(std::vector<Subtree>& stack) {
    const std::lock_guard lock(mutex_);
    if (!open_.empty()) return;
    open_.push_back(std::move(stack.front()));
    stack.erase(stack.begin());
    changed_.notify_one();
  }

  // Ends what take() began. If anything is left, all workers stop.
  void give_back(std::vector<Subtree>& stack) {
    const std::lock_guard lock(mutex_);
    if (!stack.empty()) stopped_ = true;
    --busy_;
    changed_.notify_all();
    std::move(stack.begin(), stack.end(), std::back_inserter(open_));
    stack.clear();
  }

 private:
  std::vector<Subtree>& open_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> stopped_ = false;
  std::atomic<int> waiting_ = 0;
  int busy_ = 0;
};

}  // namespace

Search::Search(const double* matrix, std::size_t n, std::size_t k)
    : problem_(new Problem{matrix, std::vector<float>(matrix, matrix + n * n), n, k}) {}

std::vector<Variable> Search::advance(double level, std::size_t work, double seconds, int workers) {
  using Verdict = Examiner::Verdict;
  const std::chrono::duration<double> allowed(std::min(seconds, 1e6));
  const Clock::time_point deadline = Clock::now() + std::chrono::duration_cast<Clock::duration>(allowed);
  Exchange exchange(open);
  std::vector<std::vector<Variable>> better(workers);
  std::atomic<std::size_t> examined = 0;

  parallel_for(workers, workers, [&](std::size_t worker) {
    Examiner examiner(*problem_, level, deadline);
    std::vector<Subtree> stack;
    std::size_t count = 0;
    const auto descend = [&] {
      while (!stack.empty() && !exchange.stopped() && examiner.work() < work && Clock::now() < deadline) {
        const Verdict verdict = examiner.examine(stack.back());
        if (verdict == Verdict::better) better[worker] = examiner.better();
        if (verdict == Verdict::better || verdict == Verdict::out_of_time) return;
        ++count;
        verdict == Verdict::closed ? stack.pop_back() : split(*problem_, stack);
        if (stack.size() > 1 && exchange.wanted()) exchange.share(stack);
      }
    };
    while (exchange.take(stack)) {
      try {
        descend();
      } catch (...) {  // out of memory: the others must not wait for this one
        exchange.give_back(stack);
        throw;
      }
      exchange.give_back(stack);
    }
    examined += count;
    Scratch::of_this_thread().trim();
  });

  nodes += examined;
  const auto first = std::find_if(better.begin(), better.end(), [](const auto& support) { return !support.empty(); });
  return first == better.end() ? std::vector<Variable>() : *first;
}

}  // namespace fastperm
