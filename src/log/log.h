/* The front of src/log. */
#ifndef LOG_LOG_H
#define LOG_LOG_H

#include "files.h"
#include "format.h"
#include "replay.h"
#include "writer.h"

#endif
