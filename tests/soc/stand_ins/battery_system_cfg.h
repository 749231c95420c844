/* A stand-in: see general.h. The test's build defines BS_CURRENT_DIRECTION_FLOAT. */
#pragma once

#define BS_NR_OF_STRINGS 2u
#define BS_NR_OF_MODULES_PER_STRING 2u
#define BS_NR_OF_CELL_BLOCKS_PER_MODULE 2u
#define BS_NR_OF_TEMP_SENSORS_PER_MODULE 3u
#define BS_NR_OF_PARALLEL_CELLS_PER_CELL_BLOCK 4u
