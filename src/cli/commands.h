/* The dualtree command. The files of this folder are the entry point and the smaller commands:
 *
 *   main.c           prepares the process and finds the command that was asked for
 *   info.c           info
 *   check_recover.c  check and recover
 *   maintenance.c    checkpoint, compact and backup
 *   index.c          index list, create, drop and rebuild
 *   dump.c           dump and its options; dump.h declares what its files share
 *   dump_store.c     dumps an index of a bare store
 *   dump_tables.c    dumps a table or one of its indexes
 *   dump_output.c    prints the rows for those two
 *
 * The folders below, lowest first, are output, command, csv, import and shell. Each includes only
 * earlier ones, through the header that has the folder's name.
 *
 * A new command is declared here and listed in main.c. */
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

#include "cli/command/command.h"

extern const struct command INFO_COMMAND;
extern const struct command CHECK_COMMAND, RECOVER_COMMAND;
extern const struct command CHECKPOINT_COMMAND, COMPACT_COMMAND, BACKUP_COMMAND;
extern const struct command DUMP_COMMAND;
extern const struct command INDEX_LIST_COMMAND, INDEX_CREATE_COMMAND, INDEX_DROP_COMMAND,
    INDEX_REBUILD_COMMAND;

#endif
