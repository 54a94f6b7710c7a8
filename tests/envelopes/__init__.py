"""Tests of fastperm.envelopes."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.reference")
