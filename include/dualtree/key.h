/* Order-preserving keys. */
#ifndef DUALTREE_KEY_H
#define DUALTREE_KEY_H

#include <dualtree/common.h>

#endif
