/* Reads CSV and TSV files as spreadsheets and programs write them. It knows nothing of tables.
 *
 *   file.c     opens a file or a pipe, detects its encoding, and converts it to UTF-8
 *   reader.c   splits the text into records, and each record into cells
 *   number.c   parses the number in a cell
 *   date.c     parses the date and time in a cell
 *   dialect.c  detects the delimiter, the spaces after it, and title lines above the header */
#ifndef CLI_CSV_CSV_H
#define CLI_CSV_CSV_H

#include "date.h"
#include "dialect.h"
#include "file.h"
#include "number.h"
#include "reader.h"

#endif
