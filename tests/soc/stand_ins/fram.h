/* A stand-in: see general.h. */
#pragma once
#include <stdint.h>

#define FRAM_CRC_HEADER_SIZE sizeof(uint64_t)

typedef enum { FRAM_ACCESS_OK, FRAM_ACCESS_SPI_BUSY, FRAM_ACCESS_CRC_ERROR } FRAM_RETURN_TYPE_e;
enum { FRAM_BLOCK_ID_SOC, OTHER_BLOCK, FRAM_BLOCK_MAX };

typedef struct {
    uint32_t address, datalength;
    void *blockptr;
} FRAM_BASE_HEADER_s;

extern FRAM_BASE_HEADER_s fram_databaseHeader[FRAM_BLOCK_MAX];
FRAM_RETURN_TYPE_e FRAM_ReadData(int block);
FRAM_RETURN_TYPE_e FRAM_WriteData(int block);
