"""Each hull from both sides: its support function against brute force, and points against `contains`."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.brute_force")
