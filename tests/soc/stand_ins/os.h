/* A stand-in: see general.h. */
#pragma once
#include <stdint.h>

uint32_t OS_GetTickCount(void);
void OS_EnterTaskCritical(void);
void OS_ExitTaskCritical(void);
