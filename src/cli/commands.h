/* The commands. A new one is declared here and listed in main.c. */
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
