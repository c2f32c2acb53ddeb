/* Reads CSV and TSV files as spreadsheets and programs write them. It knows nothing of tables.
 *
 *   file.c      opens a file or a pipe, detects its encoding, and converts it to UTF-8
 *   reader.c    splits the text into records, and each record into cells
 *   number.c    parses the number in a cell
 *   numeral.c   reads numbers with separators or currencies, and the marks for missing ones
 *   date.c      parses the date and time in a cell
 *   header.c    tells a header from a row
 *   sample.c    takes the shapes of the first records
 *   preamble.c  finds the lines above the header
 *   footer.c    finds the lines below the table
 *   dialect.c   detects the delimiter, the quoting and the padding */
#ifndef CLI_CSV_CSV_H
#define CLI_CSV_CSV_H

#include "date.h"
#include "dialect.h"
#include "file.h"
#include "footer.h"
#include "header.h"
#include "numeral.h"
#include "reader.h"

#endif
