"""Writes an SOC estimator's weights as safetensors, and rebuilds it from them and its spec."""

from cellsmith.cell import weights
from cellsmith.common.errors import InputError
from cellsmith.learning.tensors import fill, tensors_file
from cellsmith.soc.estimators.classical import CoulombCounting, OcvLookup
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.kalman import KalmanEstimator
from cellsmith.soc.estimators.learned import NetEstimator
from cellsmith.soc.estimators.spec import NET_KINDS, EstimatorSpec


def weights_file(estimator: Estimator) -> bytes:
    if isinstance(estimator, KalmanEstimator):
        return weights.weights_file(estimator.model)
    return tensors_file(estimator.net.state_dict() if isinstance(estimator, NetEstimator) else {})


def with_weights(spec: EstimatorSpec, file: bytes) -> Estimator:
    if spec.kind == "counting":
        return CoulombCounting(spec)
    if spec.kind == "ocv":
        return OcvLookup(spec)
    if spec.kind == "kalman" and spec.voltage_model and spec.filter:
        return KalmanEstimator(weights.with_weights(spec.voltage_model, file), spec.filter)
    if spec.kind in NET_KINDS and spec.net:
        estimator = NetEstimator(spec)
        fill(estimator.net, file)
        return estimator
    raise InputError(f"The description of this '{spec.kind}' estimator is incomplete. Train again.")
