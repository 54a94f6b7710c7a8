// A thread pool that any number of threads may use at once, and that survives fork().
#pragma once

#include <cstddef>

namespace fastperm {

constexpr int kMostWorkers = 1024;

// Calls task(context, i) once for each i < count, on at most `workers` threads, the caller among them. Tasks run in
// the caller's floating-point environment. The first exception stops new tasks, and is rethrown here.
void run_tasks(std::size_t count, int workers, void (*task)(const void* context, std::size_t i), const void* context);

template <class Task>
void parallel_for(std::size_t count, int workers, const Task& task) {
  run_tasks(count, workers, [](const void* context, std::size_t i) { (*static_cast<const Task*>(context))(i); }, &task);
}

}  // namespace fastperm
