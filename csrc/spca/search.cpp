#include "spca/search.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>

#include "runtime/pool.hpp"

namespace fastperm {
namespace {

// Whether exchanging a and b, perhaps with a change of sign, leaves the matrix as it is, as it does for equal columns.
bool are_twins(const Problem& problem, std::size_t a, std::size_t b) {
  const double* const first = problem.matrix + a * problem.n;
  const double* const second = problem.matrix + b * problem.n;
  if (first[a] != second[b]) return false;
  for (const double sign : {1, -1}) {
    std::size_t i = 0;
    while (i < problem.n && (first[i] == sign * second[i] || i == a || i == b)) ++i;
    if (i == problem.n) return true;
  }
  return false;
}

// Replaces the last subtree by its two children: without its first candidate, and with it. To break symmetry, the
// first child also loses that variable's twins: a support that has a twin in its place is mirrored in the second.
void branch(const Problem& problem, std::vector<Subtree>& stack) {
  std::vector<Candidate>& rest = stack.back().candidates;
  const Variable chosen = rest.front().variable;
  rest.erase(rest.begin());
  Subtree with{stack.back().included, rest};
  with.included.push_back(chosen);
  const auto is_twin = [&](Candidate other) { return are_twins(problem, chosen, other.variable); };
  rest.erase(std::remove_if(rest.begin(), rest.end(), is_twin), rest.end());
  stack.push_back(std::move(with));
}

// The open subtrees that no worker holds. Each worker searches its own stack, and donates to the pool when another
// waits.
class NodePool {
 public:
  explicit NodePool(std::vector<Subtree>& open) : open_(open) {}

  bool stopped() const { return stopped_.load(std::memory_order_relaxed); }
  bool has_idle_worker() const { return waiting_.load(std::memory_order_relaxed) > 0; }

  // Waits for a subtree, but only while a worker that is running may yet donate one.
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

  // Donates the oldest subtree, which is likely the largest.
  void donate(std::vector<Subtree>& stack) {
    const std::lock_guard lock(mutex_);
    if (!open_.empty()) return;
    open_.push_back(std::move(stack.front()));
    stack.erase(stack.begin());
    changed_.notify_one();
  }

  // Ends what take() began. A worker that returns open subtrees has a reason to stop, so all the others stop too.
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

Search::Search(const double* matrix, std::size_t n, std::size_t k, std::size_t split_from)
    : problem_(new Problem{matrix, std::vector<float>(matrix, matrix + n * n), n, k, split_from}) {}

std::vector<Variable> Search::advance(double cutoff, std::size_t work, double seconds, int workers) {
  using Verdict = NodeBounder::Verdict;
  const std::chrono::duration<double> allowed(std::min(seconds, 1e6));
  const Clock::time_point deadline = Clock::now() + std::chrono::duration_cast<Clock::duration>(allowed);
  NodePool pool(open);
  std::vector<std::vector<Variable>> better(workers);
  std::atomic<std::size_t> processed = 0;

  parallel_for(workers, workers, [&](std::size_t worker) {
    NodeBounder bounder(*problem_, cutoff, deadline);
    std::vector<Subtree> stack;
    std::size_t own_nodes = 0;
    const auto descend = [&] {
      while (!stack.empty() && !pool.stopped() && bounder.work() < work && Clock::now() < deadline) {
        const Verdict verdict = bounder.bound(stack.back());
        if (verdict == Verdict::better) better[worker] = bounder.better_support();
        if (verdict == Verdict::better || verdict == Verdict::out_of_time) return;
        ++own_nodes;
        if (verdict == Verdict::closed) {
          stack.pop_back();
        } else {
          branch(*problem_, stack);
        }
        if (stack.size() > 1 && pool.has_idle_worker()) pool.donate(stack);
      }
    };
    while (pool.take(stack)) {
      try {
        descend();
      } catch (...) {  // out of memory: the others must not wait for this one
        pool.give_back(stack);
        throw;
      }
      pool.give_back(stack);
    }
    processed += own_nodes;
    Scratch::of_this_thread().trim();
  });

  nodes += processed;
  const auto first = std::find_if(better.begin(), better.end(), [](const auto& support) { return !support.empty(); });
  return first == better.end() ? std::vector<Variable>() : *first;
}

}  // namespace fastperm
