/* Standard input for the commands that a test starts, which inherit the test's own. */
#ifndef TESTS_CLI_FEED_H
#define TESTS_CLI_FEED_H

#include <fcntl.h>
#include <unistd.h>

#include "command.h"

/* Takes over the descriptor. */
static inline void feed_descriptor(int input)
{
    assert_that(input > STDIN_FILENO && dup2(input, STDIN_FILENO) == STDIN_FILENO);
    close(input);
}

static inline void feed(const char *bytes, size_t size)
{
    const char *path = scratch_path();
    write_file(path, bytes, size);
    feed_descriptor(open(path, O_RDONLY));
}

#endif
