/* A stand-in: see general.h. The test's build defines BC_CAPACITY_mAh. */
#pragma once

#define BC_VOLTAGE_MIN_MOL_mV 3100
#define BC_VOLTAGE_MAX_MOL_mV 4300
