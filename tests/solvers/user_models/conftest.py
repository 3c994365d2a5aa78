import pytest
from small_models import FOUR

import mecopt


@pytest.fixture
def model():
    return mecopt.build_model(FOUR)
