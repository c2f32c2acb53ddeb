/* The front of src/cli/command. */
#ifndef CLI_COMMAND_COMMAND_H
#define CLI_COMMAND_COMMAND_H

#include "arguments.h"
#include "database.h"
#include "literal.h"

#endif
