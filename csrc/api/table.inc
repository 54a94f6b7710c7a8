// Every function that runs on rows, as ROW_FUNCTION(name, kernel, traits...). traits.hpp explains the traits.
//
// An entry's place is its number, which users' Numba caches hold. So add new entries at the end, and remove none.

ROW_FUNCTION(norm, norm, Public{"ksupport.norm"}, Result::value, TakesK{}, Gauge::exponent, Scaling::result)

ROW_FUNCTION(dual_norm, dual_norm, Public{"ksupport.dual_norm", "y"}, Result::value, TakesK{}, Gauge::exponent,
             Scaling::result)

ROW_FUNCTION(level, level, Public{"ksupport.level"}, Result::value_and_count, TakesK{}, Scaling::result)

ROW_FUNCTION(tail_means, tail_means, Public{"ksupport.tail_means"}, Result::leading, TakesK{}, Scaling::result)

ROW_FUNCTION(majorant, majorant, Public{"ksupport.majorant"}, Result::leading, TakesK{}, Scaling::result)

ROW_FUNCTION(subgradient, subgradient, Public{"ksupport.subgradient"}, Result::vector, TakesK{}, Gauge::exponent)

ROW_FUNCTION(lmo, lmo, Public{"ksupport.lmo", "g"}, Result::vector, TakesK{}, Gauge::exponent, kFiniteRadius)

ROW_FUNCTION(prox, shrink, Variant(Shrink::prox), Public{"ksupport.prox"}, Result::vector, TakesK{}, Gauge::proximal,
             kStep, Scaling::result_and_parameter)

ROW_FUNCTION(prox_squared, shrink, Variant(Shrink::prox_squared), Public{"ksupport.prox_squared"}, Result::vector,
             TakesK{}, Gauge::proximal, kStep, Scaling::result)

ROW_FUNCTION(project, shrink, Variant(Shrink::project), Public{"ksupport.project"}, Result::vector, TakesK{},
             Gauge::proximal, kRadius, Scaling::result_and_parameter)

ROW_FUNCTION(project_dual, shrink, Variant(Shrink::project_dual), Public{"ksupport.project_dual"}, Result::vector,
             TakesK{}, Gauge::proximal, kRadius, Scaling::result_and_parameter)

ROW_FUNCTION(is_majorized, is_majorized, Public{"majorization.is_majorized"}, Result::test, SecondRow::u, kWeak,
             kSigned, kTolerance, Scaling::parameter)

ROW_FUNCTION(separate, separate, Public{"majorization.separate"}, Result::vector_and_value, SecondRow::u, kSigned,
             Scaling::parameter)

ROW_FUNCTION(project_permutahedron, permutahedron, Public{"majorization.project"}, Result::vector, SecondRow::u,
             kSigned, Scaling::result_and_parameter)

ROW_FUNCTION(ordered_norm, ordered_norm, Public{"majorization.ordered_norm"}, Result::value, SecondRow::weights,
             Scaling::parameter)

ROW_FUNCTION(prox_ordered, permutahedron, Variant(Order::prox), Public{"majorization.prox_ordered"}, Result::vector,
             SecondRow::weights, kStep, Scaling::result_and_parameter)

// These four stand in for their namesakes when the gauge is a gauges.Ordered.
ROW_FUNCTION(norm_of_ordered_gauge, ordered_gauge, Variant(Oracle::norm), Result::value, TakesK{}, Gauge::ordered,
             Scaling::parameter)

ROW_FUNCTION(dual_norm_of_ordered_gauge, ordered_gauge, Variant(Oracle::dual_norm), Public{nullptr, "y"}, Result::value,
             TakesK{}, Gauge::ordered, Scaling::parameter)

ROW_FUNCTION(subgradient_of_ordered_gauge, ordered_gauge, Variant(Oracle::subgradient), Result::vector, TakesK{},
             Gauge::ordered)

ROW_FUNCTION(lmo_of_ordered_gauge, ordered_gauge, Variant(Oracle::lmo), Public{nullptr, "g"}, Result::vector, TakesK{},
             Gauge::ordered, kFiniteRadius)

// The k largest magnitudes, for a user's own gauge.
ROW_FUNCTION(largest, largest, Result::leading, TakesK{}, Scaling::result)

// Whether a row breaks the rule of SecondRow::weights, and where.
ROW_FUNCTION(check_weights, check_weights, Public{nullptr, "weights"}, Result::value_and_count)

// The slopes of an envelope. Its `Options::context` is an EnvelopeProblem, which takes the other results.
ROW_FUNCTION(envelope, envelope, Result::vector)

ROW_FUNCTION(soft_rank, soft_rank, Public{"majorization.soft_rank"}, Result::vector, RealRows{}, Sorts{}, kStrength,
             kKl, kDescending)

ROW_FUNCTION(soft_sort, soft_sort, Public{"majorization.soft_sort"}, Result::vector, RealRows{}, Sorts{}, kStrength,
             kKl, kDescending)

ROW_FUNCTION(soft_top_k, top_k, Public{"majorization.soft_top_k"}, Result::vector, RealRows{}, TakesK{}, kStrength)

// A kernel gets 1 for a k or a parameter that its function does not take.
ROW_FUNCTION(sparsemax, top_k, Public{"majorization.sparsemax"}, Result::vector, RealRows{})
