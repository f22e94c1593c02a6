# Install raydt on this node from the wheels that `ray up` sent, and from nowhere else.
set -euo pipefail
cd ~/.raydt/wheels

python=$(cat python.txt)
if ! "$python" -c 'import ensurepip' 2> /dev/null; then
    echo "$(hostname) needs $python with its venv module: the wheels are built for it." >&2
    exit 1
fi
venv=~/.raydt/venv
[ -x "$venv/bin/$python" ] && [ -x "$venv/bin/pip" ] || "$python" -m venv --clear "$venv"

install_wheels() {
    PIP_CONFIG_FILE=/dev/null "$venv/bin/pip" --isolated --disable-pip-version-check \
        install --quiet --no-index --no-deps --no-compile "$@"
}
install_wheels $(grep -v '^./raydt-' wheels.txt)
# Forced, because changed code may carry the same version number.
install_wheels --force-reinstall $(grep '^./raydt-' wheels.txt)

# `ray exec` and `ray down` find their commands through ~/.bashrc.
line='[ ! -f ~/.raydt/node/shell.sh ] || source ~/.raydt/node/shell.sh'
grep -qsxF "$line" ~/.bashrc || printf '\n%s\n' "$line" >> ~/.bashrc
