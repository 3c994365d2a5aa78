import pytest
from small_models import two_variables


@pytest.fixture
def m():
    return two_variables()
