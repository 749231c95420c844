import pytest
from pydantic import ValidationError

from cellsmith.common.records import Record


class Settings(Record):
    period_s: float = 1.0


@pytest.mark.parametrize("values", [{"period": 1}, {"period_s": "nan"}, {"period_s": "inf"}])
def test_a_mistyped_key_or_a_number_that_is_not_finite_is_refused(values):
    with pytest.raises(ValidationError):
        Settings(**values)


def test_a_record_cannot_be_changed():
    with pytest.raises(ValidationError):
        Settings().period_s = 2.0
