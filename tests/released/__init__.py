"""What users compiled with a released version runs on this one, without being compiled again.

`make test-released` builds each release from the history, which takes minutes. So CI does not run it.
"""
