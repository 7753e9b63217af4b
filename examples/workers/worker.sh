#!/bin/sh
# A framesearch worker in shell, with curl.
# Usage: sh worker.sh http://127.0.0.1:8000/v1/sessions/NAME WORKER_NAME
set -euf
session=${1:?give the URL of a session} worker=${2:?give this worker a name of its own}
answer=$(mktemp -d)
trap 'rm -r "$answer"' EXIT

# Your function: the point comes as arguments. Print its value, or fail.
evaluate() {
    echo "$@" | LC_ALL=C awk '{ for (i = 1; i <= NF; i++) sum += ($i - i)^2; printf "%.17g\n", sum }'
}

# post ROUTE BODY: prints the answer. It waits out a restart, as every call here is safe to repeat.
post() {
    attempts=0
    while [ $((attempts += 1)) -le 600 ]; do
        code=$(echo "Authorization: Bearer ${FRAMESEARCH_TOKEN:-}" | curl -s --max-time 120 -H @- -D "$answer/head" \
            -H 'Content-Type: text/plain' -H 'Accept: text/plain' --data-raw "$2" \
            -o "$answer/body" -w '%{http_code}' "$session/$1") || code=000
        # A proxy may answer anything while the server restarts, so only the server's own answers count.
        if [ "$code" = 200 ] && grep -qi '^framesearch-status:' "$answer/head"; then
            touch "$answer/met"; cat "$answer/body"; return
        fi
        case $code in [234]*)
            if [ ! -e "$answer/met" ] || grep -qi 'problem+json' "$answer/head"; then
                cat "$answer/body" >&2; return 1
            fi
        esac
        [ "$attempts" -gt 1 ] || echo "no answer from $session; trying again" >&2
        sleep 1
    done
    return 1
}

while :; do
    trial=$(post "ask?worker=$worker&wait=60" '')  # The line "ID X1 X2 ...", or nothing.
    if [ -n "$trial" ]; then
        result=$(evaluate ${trial#* }) || result="failed exit status $?"
        post tell "${trial%% *} ${result:-failed no output}" > /dev/null ||
            { echo "not stored: the result $result at ${trial#* }" >&2; exit 1; }
    elif grep -qi '^framesearch-status: finished' "$answer/head"; then
        break
    fi
done
