"""How far the C may be from the Python model that it was made from."""

TOLERANCE_MV = 0.05
# A feature's last bit can tip its rounding to an integer, and the net carries that on. The
# integer layers themselves are held to their reference bit for bit.
INTEGER_TOLERANCE_MV = 2.0
# The tracker's C sums its estimates in float32, so it is also allowed this share of the largest
# correction that it has made so far.
TRACKING_TOLERANCE_SHARE = 0.001
SOC_TOLERANCE = 1e-4  # A hundredth of a point.
# On a flat curve an EKF in doubt amplifies float32's rounding, so it is also allowed this share of
# its own `soc_std`. Built with doubles, the same C keeps within 0.0001 points.
SOC_STD_SHARE = 0.01


def tolerance_mv(number_format: str) -> float:
    return TOLERANCE_MV if number_format == "float32" else INTEGER_TOLERANCE_MV
