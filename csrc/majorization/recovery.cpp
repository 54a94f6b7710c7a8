#include "majorization/recovery.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

namespace fastperm {
namespace {

// A difference below this is rounding. Acting on it would only add an entry or a step of that size.
double noise_of(const SortedPair& pair) {
  return std::numeric_limits<double>::epsilon() * std::max(std::fabs(pair.u[0]), std::fabs(pair.u[pair.n - 1]));
}

// Mass is counted in integers, so that none is ever lost or made.
using Mass = std::int64_t;
constexpr Mass kWhole = Mass(1) << 53;

struct Piece {
  std::size_t atom;
  Mass mass;
};

// The left-curtain coupling (Beiglboeck and Juillet, Ann. Probab. 44, 2016). Lay mass 1 on each u, from the least up.
// Each x, from the least up, takes the stretch of remaining mass 1 whose mean it is. That stretch is never wholly to
// the left of the gap that the last one made. So the mass on the left is a stack, and that on the right is untouched:
// each piece is pushed once and popped once. A stretch uses up all of its atoms but two, hence the 3n - 2 entries.
class Curtain {
 public:
  explicit Curtain(const SortedPair& pair) : pair_(pair), n_(pair.n), noise_(noise_of(pair)) {}

  // Appends the stretch for x.
  void take(double x, std::vector<Piece>& pieces) {
    begin_ = pieces.size();
    // Start with the stretch just right of the gap: the rest of one atom, and as much of the next as was gone of that.
    Mass first = atom_ < n_ ? kWhole - gone_ : 0;
    Mass second = atom_ + 1 < n_ ? gone_ : 0;
    double excess = excess_of(atom_, x, first) + excess_of(atom_ + 1, x, second);
    if (first + second == kWhole && excess < -noise_) {
      slide_right(x);
      first = kWhole - gone_;
      second = gone_;
    } else {
      // At the right end there is less than mass 1, so fill up from the left.
      for (Mass missing = kWhole - first - second; missing > 0;) {
        const Piece piece = take_from_left(std::min(missing, left_.back().mass), pieces);
        excess += excess_of(piece.atom, x, piece.mass);
        missing -= piece.mass;
      }
      slide_left(excess, first, second, pieces);
    }
    if (first > 0) pieces.push_back({atom_, first});
    if (second > 0) pieces.push_back({atom_ + 1, second});
    gone_ += first + second;
    if (gone_ >= kWhole) {
      gone_ -= kWhole;
      ++atom_;
    }
  }

  static double share(Mass mass) { return double(mass) / kWhole; }

 private:
  double value(std::size_t atom) const { return pair_.u[n_ - 1 - atom]; }
  // What a piece adds to the excess of a stretch's mean over x.
  double excess_of(std::size_t atom, double x, Mass mass) const {
    return mass > 0 ? (value(atom) - x) * share(mass) : 0;
  }

  // Moves mass from the right of the gap to the stack on its left.
  void move_gap(Mass mass) {
    if (mass > 0) left_.push_back({atom_, mass});
    gone_ += mass;
    if (gone_ == kWhole) {
      gone_ = 0;
      ++atom_;
    }
  }

  // Moves the gap right until the stretch after it has mean x, or is the last.
  void slide_right(double x) {
    while (atom_ + 1 < n_ && value(atom_) < x - noise_) {
      const double low = value(atom_), high = value(atom_ + 1);
      if (high > x + noise_)
        return move_gap(std::clamp<Mass>(std::llround((x - low) / (high - low) * kWhole), gone_, kWhole) - gone_);
      move_gap(kWhole - gone_);
    }
  }

  // Slides the stretch left until its mean has lost `excess`: what the right end gives up, the left end takes.
  // `first` and `second` are its masses on the two atoms right of the gap.
  void slide_left(double excess, Mass& first, Mass& second, std::vector<Piece>& pieces) {
    while (excess > noise_ && first > 0 && !left_.empty()) {
      Mass& end = second > 0 ? second : first;
      const double drop = value(atom_ + (second > 0)) - value(left_.back().atom);
      const Mass most = std::min(end, left_.back().mass);
      const bool arrives = excess < drop * share(most) - noise_;
      const Mass moved = arrives ? std::clamp<Mass>(std::llround(excess / drop * kWhole), 1, most) : most;
      take_from_left(moved, pieces);
      end -= moved;
      excess = arrives ? 0 : excess - drop * share(moved);
    }
  }

  Piece take_from_left(Mass mass, std::vector<Piece>& pieces) {
    Piece& top = left_.back();
    const Piece piece{top.atom, mass};
    if (pieces.size() > begin_ && pieces.back().atom == top.atom) {  // cut before, for this same x
      pieces.back().mass += mass;
    } else {
      pieces.push_back(piece);
    }
    top.mass -= mass;
    if (top.mass == 0) left_.pop_back();
    return piece;
  }

  const SortedPair& pair_;
  std::size_t n_;
  double noise_;
  std::vector<Piece> left_;
  std::size_t begin_ = 0;  // of the present stretch among the pieces
  std::size_t atom_ = 0;   // the first on the right of the gap
  Mass gone_ = 0;          // how much of it is no longer there
};

}  // namespace

// Each entry below its target draws on the nearest one before it that is above its own. A step brings one of the two
// to its target for good, and the last step both.
std::size_t t_transforms(const SortedPair& pair, std::int64_t* pairs, double* shares) {
  struct Donor {
    std::size_t j;
    double surplus;
  };
  std::vector<Donor> donors;
  const double noise = noise_of(pair);
  std::size_t count = 0;
  for (std::size_t j = 0; j < pair.n; ++j) {
    double need = pair.x[j] - pair.u[j];
    if (need < -noise) donors.push_back({j, -need});
    while (need > noise && !donors.empty()) {
      Donor& donor = donors.back();
      const double moved = std::min(need, donor.surplus);
      const double distance = std::max(pair.x[donor.j] - pair.x[j], 0.0) + donor.surplus + need;
      pairs[2 * count] = pair.x_indices[donor.j];
      pairs[2 * count + 1] = pair.x_indices[j];
      shares[count++] = moved / distance;
      need -= moved;
      donor.surplus -= moved;
      if (donor.surplus <= noise) donors.pop_back();
    }
  }
  return count;
}

void doubly_stochastic(const SortedPair& pair, std::int64_t* starts, std::int64_t* columns, double* values) {
  const std::size_t n = pair.n;
  std::vector<Piece> pieces;
  pieces.reserve(3 * n);
  std::vector<std::size_t> ends(n);
  Curtain curtain(pair);
  starts[0] = 0;
  for (std::size_t j = n; j-- > 0;) {
    const std::size_t begin = pieces.size();
    curtain.take(pair.x[j], pieces);
    ends[j] = pieces.size();
    starts[pair.x_indices[j] + 1] = std::int64_t(ends[j] - begin);
  }
  std::partial_sum(starts, starts + n + 1, starts);

  for (Piece& piece : pieces) piece.atom = std::size_t(pair.u_indices[n - 1 - piece.atom]);
  for (std::size_t j = n, begin = 0; j-- > 0;) {
    std::sort(&pieces[begin], pieces.data() + ends[j], [](const Piece& a, const Piece& b) { return a.atom < b.atom; });
    for (std::int64_t at = starts[pair.x_indices[j]]; begin < ends[j]; ++begin, ++at) {
      columns[at] = std::int64_t(pieces[begin].atom);
      values[at] = Curtain::share(pieces[begin].mass);
    }
  }
}

}  // namespace fastperm
