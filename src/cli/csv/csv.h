/* The front of src/cli/csv. */
#ifndef CLI_CSV_CSV_H
#define CLI_CSV_CSV_H

#include "date.h"
#include "dialect.h"
#include "file.h"
#include "number.h"
#include "reader.h"

#endif
