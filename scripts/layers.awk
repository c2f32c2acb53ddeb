# The layering rules, run by check-layers:
# - a layer includes only earlier layers, and only their front header;
# - the public headers and the clients, src/sql and src/cli, include no layer;
# - src/cli includes the front header of src/sql;
# - in the library only src/base uses the allocator, only src/io uses files, and nothing prints,
#   exits or handles signals;
# - src/composite does not name the DiskTree's writer.

BEGIN {
    count = split(layers, names, " ")
    for (i = 1; i <= count; i++)
        rank[names[i]] = i
    client["sql"] = client["cli"] = 1

    ALLOCATION = "malloc|calloc|realloc|reallocarray|free|aligned_alloc|posix_memalign|memalign|" \
        "valloc|strn?dup|v?asprintf|(m|r|x|d|sd)allocx"
    MAPPING = "mmap|munmap|mremap"
    FILES = "open(at)?|creat|close|p?(read|write)(v2?)?|lseek|f(data)?sync|sync(fs|_file_range)?|" \
        "msync|f?truncate|(posix_)?fallocate|posix_fadvise|flock|lockf|fcntl|ioctl|dup[23]?|" \
        "[fl]?stat(at|x|v?fs)?|access|(un|sym|read)?link(at)?|rename(at2?)?|remove|mkdir(at)?|" \
        "rmdir|opendir|realpath|mko?stemp|f(d|re)?open|fclose|fread|fwrite|" \
        "io_(setup|destroy|submit|getevents|cancel)"
    HOST = "v?[fd]?printf|f?puts|putchar|perror|_?exit|_Exit|abort|signal|sigaction"
}

function complain(problem) {
    printf "%s:%d: %s\n", FILENAME, FNR, problem
    failed = 1
}

function exists(path,    line, found) {
    found = (getline line < path) >= 0
    close(path)
    return found
}

# The line without its comments, strings and character constants.
function code_of(line,    code, token) {
    while (line != "") {
        if (in_comment) {
            if (!match(line, /\*\//))
                return code
            in_comment = 0
        } else if (match(line, /\/\*|\/\/|"([^"\\]|\\.)*"|'([^'\\]|\\.)*'/)) {
            code = code substr(line, 1, RSTART - 1) " "
            token = substr(line, RSTART, RLENGTH)
            if (token == "//")
                return code
            in_comment = token == "/*"
        } else {
            return code line
        }
        line = substr(line, RSTART + RLENGTH)
    }
    return code
}

function check_include(header, quoted,    parts, target) {
    target = split(header, parts, "/") > 1 ? parts[1] : ""
    if (header ~ /(^|\/)\.\.?\//)
        complain("includes " header " by a relative path")
    else if (target == folder || (folder == "cli" && header == "sql/sql.h"))
        return
    else if (!(target in rank) && !(target in client)) {
        if (quoted && !exists(directory "/" header))
            complain("includes " header ", which is not in its folder")
    } else if (!(folder in rank))
        complain("includes " header ", but may use only the public API")
    else if (target in client || rank[target] > rank[folder])
        complain("includes " header " from a later layer")
    else if (header != target "/" target ".h")
        complain("includes " header " instead of the front header " target "/" target ".h")
}

# A call through a struct's member of the same name does not count.
function forbid_calls(code, functions, reason,    name) {
    gsub(/(\.|->)[A-Za-z0-9_]+/, "", code)
    if (!match(" " code, "[^A-Za-z0-9_](" functions ")(64)? *[(]"))
        return
    name = substr(code, RSTART, RLENGTH - 1)
    complain("calls " name "), " reason)
}

FNR == 1 {
    in_comment = 0
    directory = FILENAME
    sub(/\/[^\/]*$/, "", directory)
    split(FILENAME, path, "/")
    folder = path[1] == "src" ? path[2] : "include"
    if (folder != "include" && !(folder in rank) && !(folder in client))
        complain("is in no known layer")
}

{
    code = code_of($0)
    if (code ~ /^ *# *include/ && match($0, /["<][^">]*[">]/))
        check_include(substr($0, RSTART + 1, RLENGTH - 2), substr($0, RSTART, 1) == "\"")
}

folder in rank {
    if (folder != "base")
        forbid_calls(code, ALLOCATION, "but only src/base may use the allocator")
    if (folder != "io")
        forbid_calls(code, FILES, "but only src/io may use files")
    if (folder != "base" && folder != "io")
        forbid_calls(code, MAPPING, "but only src/base and src/io may map memory")
    forbid_calls(code, HOST, "but the library never prints, exits or handles signals")
    if (folder == "composite" && code ~ /disk_writer/)
        complain("names disk_writer, but the composite may only read a DiskTree")
}

END {
    exit failed
}
