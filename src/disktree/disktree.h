/* The front of src/disktree: the immutable, copy-on-write B+tree. It has a half that reads and a
 * half that makes new trees; src/composite may use only the first. */
#ifndef DISKTREE_DISKTREE_H
#define DISKTREE_DISKTREE_H

#include "reader.h"
#include "walk.h"
#include "writer.h"

#endif
