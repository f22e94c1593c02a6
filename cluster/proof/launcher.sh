# The first process of the machine that runs `ray up`. It joins the hosts by a bridge, then runs
# COMMAND. When it ends, the kernel ends every process in its namespaces and drops the network.
# Usage, in new namespaces: launcher.sh PROJECT VENV COMMAND...
set -euo pipefail
project=$1 venv=$2
shift 2
checkout=$PWD
proof=/run/proof

# The hosts' disks are in memory: three installations can take minutes to delete from a real one.
mount -t tmpfs -o size=75%,mode=755 tmpfs /run
mkdir -p "$proof/project"
mount --bind "$project" "$proof/project"

# Ray's launcher keeps its state at fixed paths in /tmp, so it gets a /tmp of its own.
mkdir -m 1777 "$proof/tmp"
for folder in "$checkout" "$venv"; do
    if [[ $folder == /tmp/* ]]; then
        mkdir -p "$proof$folder"
        mount --bind "$folder" "$proof$folder"
    fi
done
mount --rbind "$proof/tmp" /tmp

# Every host shares this, as real ones would a network file system.
mount -t tmpfs -o mode=1777 tmpfs /srv

# Accounts and names that exist in these namespaces alone.
replace() {
    cat > "$proof/$1"
    chmod 644 "$proof/$1"
    mount --bind "$proof/$1" "/etc/$1"
}
replace passwd << END
root:*:0:0::$proof/home:/bin/bash
sshd:*:100:65534::/run/sshd:/usr/sbin/nologin
analyst:*:4242:4242::/home/analyst:/bin/bash
END
replace resolv.conf <<< 'nameserver 127.0.0.1'
replace hosts <<< '127.0.0.1 localhost launcher'
hostname launcher

export HOME=$proof/home
mkdir -p "$HOME/.ssh"
ssh-keygen -q -t ed25519 -N '' -f "$HOME/.ssh/raydt"

ip link set lo up
ip link add lan type bridge
ip address add 192.0.2.1/24 dev lan
ip link set lan up

"$@" &
wait $!
