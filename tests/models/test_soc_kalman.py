import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.models.soc.kalman import KalmanEstimator
from cellsmith.models.soc.linearised import linearised
from cellsmith.models.soc.spec import EstimatorSpec, FilterSettings
from cellsmith.models.soc.storage import weights_file, with_weights
from toy_models import toy_drive, toy_model


@pytest.mark.parametrize("family", ["circuit", "monotone"])
def test_the_filter_sees_the_voltage_that_the_model_predicts(family):
    model, rows = toy_model(family), toy_drive()
    response = linearised(model)(model.features(rows).T.astype(float), np.array(0.03))
    np.testing.assert_allclose(response.voltage_v, model.predict(rows), atol=2e-5)


def test_a_model_with_no_resistances_is_refused():
    with pytest.raises(InputError, match="circuit or monotone"):
        linearised(toy_model("ffnn"))


def test_a_stored_filter_gives_the_same_estimates():
    estimator = KalmanEstimator(toy_model("monotone"), FilterSettings(noise_v=0.02))
    spec = EstimatorSpec.model_validate_json(estimator.spec.model_dump_json())
    readings = toy_drive(100)[["voltage_v", "current_a", "temperature_c"]].to_numpy().T[:, None]
    again = with_weights(spec, weights_file(estimator))
    np.testing.assert_array_equal(again.run(*readings).soc, estimator.run(*readings).soc)
