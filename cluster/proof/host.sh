# The first process of a server that has sshd, Python and an empty account, and no route out.
# Usage, in new namespaces: host.sh NAME ADDRESS FOLDER PUBLIC_KEY
set -euo pipefail
name=$1 address=$2 folder=$3 public_key=$4

hostname "$name"
# As on Debian, the host's own name gives a loopback address.
printf '127.0.0.1 localhost\n127.0.1.1 %s\n' "$name" > "$folder/hosts"
mount --bind "$folder/hosts" /etc/hosts

mkdir -p "$folder/home/analyst/.ssh"
cp "$public_key" "$folder/home/analyst/.ssh/authorized_keys"
chown -R analyst "$folder/home/analyst"
mkdir -m 1777 "$folder/tmp"
exec 3> "$folder/connections.log"
cd /
mount --bind "$folder/home" /home
mount --bind "$folder/tmp" /tmp
mount -t tmpfs tmpfs /dev/shm
# This also hides the launcher's and the other hosts' files.
mount -t tmpfs -o mode=755 tmpfs /run

until ip link show eth0 &> /dev/null; do sleep 0.1; done
ip link set lo up
ip address add "$address/24" dev eth0
ip link set eth0 up

mkdir /run/sshd
ssh-keygen -q -t ed25519 -N '' -f /run/host_key
# Core dumps start out allowed, so that turning them off is the cluster file's doing.
ulimit -c "$(ulimit -Hc)"
# The shell stays, to reap the daemons that outlive their SSH session.
strace --follow-forks --seccomp-bpf --quiet=all --signal=none --decode-fds=socket \
    --trace=connect --output='|cat >&3' \
    /usr/sbin/sshd -D -e -f /dev/null -h /run/host_key -o PasswordAuthentication=no &
wait $!
