/* A stand-in: see general.h. */
#pragma once

#define FTSK_TASK_CYCLIC_100MS_STACK_SIZE_IN_BYTES 1024u
