/* What every command is built from:
 *
 *   arguments.c  parses a command's options and operands, and prints its --help
 *   database.c   opens and closes the file that a command works on, and reports its errors
 *   literal.c    parses the keys and column lists that users type */
#ifndef CLI_COMMAND_COMMAND_H
#define CLI_COMMAND_COMMAND_H

#include "arguments.h"
#include "database.h"
#include "literal.h"

#endif
