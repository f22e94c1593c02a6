# Sourced by ~/.bashrc on every node, so it holds for Ray and for whatever `ray exec` runs.
export PATH=~/.raydt/venv/bin:$PATH

# A core dump would hold patient data.
ulimit -c 0

# Ray opens its own folder to everyone, so daemon.sh puts it inside one that only this user can
# enter. Every node must have the same path, and one short enough for Ray's sockets.
export RAY_TMPDIR=/tmp/raydt-$(id -un | cut -c -16)
export RAY_AUTH_MODE=token
# At Ray's own niceness of 15, workers starve on a busy server.
export RAY_worker_niceness=0

export RAY_USAGE_STATS_ENABLED=0
# Ray sends one report even when opted out. This port on the node itself is closed.
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/

# Servers patched at different times may differ in Python's last digit, which Ray would refuse.
export RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL=minor
