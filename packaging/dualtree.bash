# Bash completion for dualtree. It does not need the bash-completion package's functions.
# shellcheck shell=bash

# The options of a command, besides those of all. One that takes a value ends in =.
_dualtree_options() {
    case $1 in
    sql) echo --keep-going --auto-index --metrics= --readonly --durability= --overlay= ;;
    import)
        echo --unique= --index= --type= --text --columns= --no-header --skip= --encoding= \
            --delimiter= --decimal= --dates= --trim --no-trim --header --skip-footer= --quote= \
            --thousands= --null= --exact --literal
        ;;
    info) echo --only= ;;
    dump) echo --from= --after= --to= --before= --reverse --limit= --index --raw ;;
    'index create') echo --unique ;;
    esac
}

_dualtree_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

_dualtree() {
    local word=$2 previous=$3 command=${COMP_WORDS[1]-} options formats='table csv json'
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _dualtree_offer 'sql import info dump check checkpoint compact backup recover index
                         --help --version' "$word"
        return
    elif [[ $command == index ]] && ((COMP_CWORD == 2)); then
        _dualtree_offer 'list create drop rebuild' "$word"
        return
    elif [[ $command == index ]]; then
        command+=" ${COMP_WORDS[2]}"
    fi

    # Bash splits --format=csv into three words.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    options=$(_dualtree_options "$command")
    [[ $command == dump ]] && formats+=' sql'
    options+=' --format= --escape-formulas --help --version'
    if [[ " $options" == *" $previous="* ]]; then
        case $previous in
        --format) _dualtree_offer "$formats" "$word" ;;
        --durability) _dualtree_offer 'sync log none' "$word" ;;
        --only) _dualtree_offer 'file trees' "$word" ;;
        --decimal) _dualtree_offer 'point comma' "$word" ;;
        --thousands) _dualtree_offer 'comma point space apostrophe none' "$word" ;;
        --quote) _dualtree_offer 'double none' "$word" ;;
        --dates) _dualtree_offer 'dmy mdy' "$word" ;;
        esac
    elif [[ $word == -* ]]; then
        _dualtree_offer "${options//=/}" "$word"
    fi
}

# Where nothing is offered, bash completes file names.
complete -o default -F _dualtree dualtree
