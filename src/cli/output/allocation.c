/* Ends the program when memory runs out. It prints directly, since building a message allocates. */
#include "allocation.h"

#include <stdio.h>
#include <stdlib.h>

#include "exit_code.h"

void *require_memory(void *memory)
{
    if (memory)
        return memory;
    fputs("dualtree: out of memory\n", stderr);
    _Exit(FAILURE);
}
