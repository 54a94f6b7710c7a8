"""Trials in a forked child, so that a crash, a hang or a huge allocation is a finding, and not the end of the run."""

import multiprocessing
import resource
import signal
import traceback
from collections import Counter

MOST_SECONDS, MOST_BYTES = 10, 1 << 30  # of CPU time in one trial, and of resident memory gained


def resident():
    with open("/proc/self/statm") as statm:
        return int(statm.read().split()[1]) * resource.getpagesize()


def peak():
    return 1024 * max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def limit_address_space(spare):
    with open("/proc/self/statm") as statm:
        used = int(statm.read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _serve(trial, seeds, pipe):
    start = resident()
    limit_address_space(3 * MOST_BYTES)
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            report = True, trial(seed)
        except AssertionError as error:
            report = False, str(error) or traceback.format_exc(-1)
        except Exception:
            report = False, traceback.format_exc(-3)
        if (gained := peak() - start) > MOST_BYTES:
            pipe.send((False, f"it took {gained >> 20:,} MiB"))
            return
        pipe.send(report)


def run_trials(trial, seeds):
    """Yields the seed and the complaint for each failure. A trial that passes returns a label, to be counted."""
    labels, context, done = Counter(), multiprocessing.get_context("fork"), 0
    while done < len(seeds):
        ours, theirs = context.Pipe(duplex=False)
        child = context.Process(target=_serve, args=(trial, seeds[done:], theirs))
        child.start()
        theirs.close()
        for seed in seeds[done:]:
            try:
                passed, text = ours.recv()
            except EOFError:
                child.join()
                if child.exitcode == 0:  # it has reported its peak, which cannot be reset
                    break
                done += 1
                hung = child.exitcode == -signal.SIGPROF
                yield seed, f"it ran for {MOST_SECONDS} s" if hung else f"it crashed with status {child.exitcode}"
                break
            done += 1
            if passed:
                labels[text] += 1
            else:
                yield seed, text
        child.join()
    print(f"{len(seeds):,} trials: " + "; ".join(f"{label} {count:,}" for label, count in sorted(labels.items())))
