"""The data that a run's models are made from, and what was settled before any was fitted."""

import hashlib

from cellsmith.common.records import Record
from cellsmith.learning.origin import ADAPTED, Origin
from cellsmith.learning.splits import Split
from cellsmith.signals.basis import Basis
from cellsmith.signals.user_ocv import UserOcv


class Campaign(Record):
    sha256: dict[str, str]  # Of each log's raw file.
    simulated: bool
    split: Split
    basis: Basis
    capacity_stated: bool
    ocv_quiet_share: float
    charge_limit_v: float | None = None  # A charge that tapers off near it is a full one.
    user_ocv: UserOcv | None = None  # If the basis has the user's curve, which no fit may move.
    origin: Origin | None = None  # The earlier model, if the run starts from one.

    def basis_of(self, candidate: str) -> Basis:
        """The adapted model's may also have the ranges and coverage of the earlier one."""
        return self.origin.basis if self.origin and candidate == ADAPTED else self.basis

    @property
    def data_sha256(self) -> str:
        """One hash of the files' contents, whatever their names."""
        return hashlib.sha256("".join(sorted(self.sha256.values())).encode()).hexdigest()
