# Sourced by the other scripts: builds .venv, and installs the system libraries that Qt needs.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

DEBIAN_PACKAGES=(
    libgl1 libegl1 libopengl0 libglx-mesa0 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1
    fonts-dejavu-core libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0
    libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xfixes0
)

has_display() {
    [[ "$(uname)" != Linux || -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]]
}

# Some releases add "t64" to a library's name.
is_installed() {
    [[ "$(dpkg-query -W -f '${Status}' "$1" "$1t64" 2>/dev/null)" == *'ok installed'* ]]
}

install_debian_packages() {
    [[ "$(uname)" == Linux ]] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "If the viewer fails to open, install your system's equivalents of: $*" >&2
        return 0
    fi
    local missing=() as_root=() package
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! sudo -n true 2>/dev/null; then
            echo "System packages are missing. Install them, then run this again:" >&2
            echo "  sudo apt-get update && sudo apt-get install -y ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo -n)
    fi
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
}

# The versions in constraints.txt have wheels for these Pythons.
find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Python 3.11 to 3.14 is needed; set PYTHON to its path." >&2
    return 1
}

enter_environment() {
    local bin=.venv/bin python
    [[ "$(uname)" == MINGW* || "$(uname)" == MSYS* ]] && bin=.venv/Scripts
    if [[ ! -x "$bin/uv" ]]; then
        python="$(find_python)"
        echo "Building the environment in .venv"
        "$python" -c 'import ensurepip' 2>/dev/null || install_debian_packages python3-venv
        "$python" -m venv .venv
        "$bin/python" -m pip install --quiet --disable-pip-version-check -c constraints.txt uv
    fi
    export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/$bin:$PATH"
}

# Arguments go to `uv pip install`.
install_project() {
    enter_environment
    uv pip install --quiet --compile-bytecode --editable '.[all]' \
        --constraints constraints.txt --build-constraints constraints.txt "$@"
}

on_virtual_screen() {
    if [[ "$(uname)" == Linux ]]; then
        install_debian_packages "${DEBIAN_PACKAGES[@]}" xvfb xauth
        QT_QPA_PLATFORM=xcb xvfb-run -a -s '-screen 0 1600x1000x24' "$@"
    else
        "$@"
    fi
}
