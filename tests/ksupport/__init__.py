"""Tests of fastperm.ksupport and fastperm.gauges."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.checker")
