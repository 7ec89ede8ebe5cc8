"""What tests share: a clock that they move, a practice with a real daemon, and a lying STS."""

import pytest

pytest.register_assert_rewrite("tests.support.practice")
