import numpy as np
import pytest

from cellsmith.common.errors import InputError
from cellsmith.learning.graph import NumpyGraph
from cellsmith.soc.estimators.ekf import ecm_of
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.spec import EstimatorSpec, FilterSettings
from cellsmith.soc.estimators.storage import weights_file, with_weights
from toy_models import toy_drive, toy_model


@pytest.mark.parametrize("family", ["circuit", "monotone"])
def test_the_filter_sees_the_voltage_that_the_model_predicts(family):
    model, rows = toy_model(family), toy_drive()
    ecm, graph = ecm_of(model), NumpyGraph()
    response = ecm.respond(graph.input("features", len(ecm.features)), 0.03)
    seen = graph.finish(response._asdict())(features=model.features(rows).T.astype(float))
    voltage_v = seen["voltage_v"][0] + ecm.ocv.middle_v
    np.testing.assert_allclose(voltage_v, model.predict(rows), atol=2e-5)


def test_a_model_with_no_resistances_is_refused():
    with pytest.raises(InputError, match="circuit or monotone"):
        ecm_of(toy_model("ffnn"))


def test_a_stored_filter_gives_the_same_estimates():
    estimator = KalmanEstimator(toy_model("monotone"), FilterSettings(noise_v=0.02))
    spec = EstimatorSpec.model_validate_json(estimator.spec.model_dump_json())
    readings = toy_drive(100)[["voltage_v", "current_a", "temperature_c"]].to_numpy().T[:, None]
    again = with_weights(spec, weights_file(estimator))
    np.testing.assert_array_equal(again.run(*readings).soc, estimator.run(*readings).soc)


def test_a_setting_answers_to_its_released_spelling():
    settings = FilterSettings(soc_spread=0.11, bias_tau_s=22.0)
    assert (settings.soc_std, settings.soc_spread, settings.bias_memory_s) == (0.11, 0.11, 22.0)
    assert settings.model_dump()["bias_memory_s"] == 22.0
