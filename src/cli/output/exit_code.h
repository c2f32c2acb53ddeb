/* The command's exit codes, which most of its functions return. */
#ifndef CLI_OUTPUT_EXIT_CODE_H
#define CLI_OUTPUT_EXIT_CODE_H

enum exit_code { SUCCESS = 0, FAILURE = 1, WRONG_USAGE = 2 };

#endif
