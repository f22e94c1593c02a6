# Sourced just before `ray start`.
source ~/.raydt/node/shell.sh

# Ray's logs, and any arrays that it spills to disk, are for this user alone.
umask 077
ulimit -n "$(ulimit -Hn)"

# The address at which SSH reached this node. Ray's own guess needs a route to the internet.
read -r _ _ NODE_IP _ <<< "$SSH_CONNECTION"

# `ray up` asks for version 2, which is reported not to start workers on servers of your own.
export RAY_enable_autoscaler_v2=0
