/* A stand-in: see general.h. */
#include "sof_trapezoid.h"

const SOF_CONFIG_s sof_recommendedCurrent = {
    40000.0f, 60000.0f, 2000.0f, 2900, 3100, 4150, 4250, 100, 200, 300, 400, 50, 150, 350, 450
};
