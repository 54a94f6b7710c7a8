"""Tests of fastperm.majorization."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.checker")
