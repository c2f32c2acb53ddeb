/* The front of src/log: a table database's redo log. Each commit appends one record, and an open
 * after a crash replays the records that the last checkpoint does not include.
 *
 *   format.c  records, their payloads and the log position; format.h has the invariants
 *   writer.c  creating the log, appending, group commit, and beginning a new generation
 *   replay.c  reading it back, and telling a torn tail from damage or from another's log
 *   files.c   removing the two files, or setting them aside */
#ifndef LOG_LOG_H
#define LOG_LOG_H

#include "files.h"
#include "format.h"
#include "replay.h"
#include "writer.h"

#endif
