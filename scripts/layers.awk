# The layering rules, run by check-layers:
# - a folder of the library includes only earlier ones, and only their front header;
# - src/query and src/tools stand side by side: neither includes the other;
# - the public headers, src/sql and the command include no folder of the library;
# - a folder of the command includes only earlier ones and src/sql, and only their front header;
# - in the library only src/base uses the allocator, only src/io uses files, and nothing prints,
#   exits or handles signals;
# - src/composite does not name the DiskTree's writer.

BEGIN {
    # The clients use the library through its public API alone. Lowest first, as the library's are.
    CLIENTS = "sql cli/output cli/command cli/csv cli/import cli/shell cli"
    library_count = split(layers, names, " ")
    count = split(layers " " CLIENTS, names, " ")
    for (i = 1; i <= count; i++) {
        rank[names[i]] = i
        if (i <= library_count)
            library[names[i]] = 1
    }
    apart["query", "tools"] = apart["tools", "query"] = 1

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

# "cli/csv" for "cli/csv/file.h", and "" for a name alone.
function folder_of(path) {
    return sub(/\/[^\/]*$/, "", path) ? path : ""
}

# The folders of src/sql are one layer.
function layer_of(path) {
    return path ~ /^sql\// ? "sql" : folder_of(path)
}

# "cli/csv/csv.h" for "cli/csv".
function front_header(layer,    parts, depth) {
    depth = split(layer, parts, "/")
    return layer "/" parts[depth] ".h"
}

function check_include(header, quoted,    target) {
    target = layer_of(header)
    if (header ~ /(^|\/)\.\.?\//)
        complain("includes " header " by a relative path")
    else if (target == folder)
        return
    else if (!(target in rank)) {
        if (quoted && (target != "" || !exists(folder_of(FILENAME) "/" header)))
            complain("includes " header ", which is not in its folder")
    } else if (folder == "include" || (target in library && !(folder in library)))
        complain("includes " header ", but may use only the public API")
    else if ((folder, target) in apart)
        complain("includes " header ", but src/" folder " and src/" target " must stay apart")
    else if (rank[target] > rank[folder])
        complain("includes " header " from a later layer")
    else if (header != front_header(target))
        complain("includes " header " instead of the front header " front_header(target))
}

# A call through a struct's member of the same name does not count.
function forbid_calls(code, functions, reason,    name) {
    gsub(/(\.|->)[A-Za-z0-9_]+/, " member", code)
    if (!match(" " code, "[^A-Za-z0-9_](" functions ")(64)? *[(]"))
        return
    name = substr(code, RSTART, RLENGTH - 1)
    complain("calls " name "), " reason)
}

FNR == 1 {
    in_comment = 0
    folder = FILENAME ~ /^src\// ? layer_of(substr(FILENAME, length("src/") + 1)) : "include"
    known = folder == "include" || folder in rank
    if (!known)
        complain("is in no known layer")
}

!known {
    next
}

{
    code = code_of($0)
    if (code ~ /^ *# *include/ && match($0, /["<][^">]*[">]/))
        check_include(substr($0, RSTART + 1, RLENGTH - 2), substr($0, RSTART, 1) == "\"")
}

folder in library {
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
