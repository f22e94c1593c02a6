# Run a worker's `ray start`, and end all that it started once the head stops.
# On your own servers `ray down` reaches the head alone, and a worker's agents would stay for ever.
# Usage: stop_with_head.sh ray start OPTION...
set -eu

# In a session of its own, so that it can end its processes and no others.
[ "$(ps -o sid= -p $$)" -eq $$ ] || exec setsid --wait bash "$0" "$@"

# Silence may be a passing network fault, which Ray waits out. A refusal is a head that stopped.
head_refuses() {
    LC_ALL=C timeout 5 bash -c ": < /dev/tcp/$RAY_HEAD_IP/6379" 2>&1 | grep -q 'refused'
}

watch_head() {
    while pgrep --session $$ --exact raylet && ! head_refuses; do sleep 2; done
    pkill -KILL --session $$
}

"$@"
watch_head < /dev/null &> /dev/null &
