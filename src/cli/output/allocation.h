/* What the command does when an allocation fails. */
#ifndef CLI_OUTPUT_ALLOCATION_H
#define CLI_OUTPUT_ALLOCATION_H

/* Returns `memory`, or ends the program if it is NULL. A database survives that as a crash. */
void *require_memory(void *memory) __attribute__((returns_nonnull));

#endif
