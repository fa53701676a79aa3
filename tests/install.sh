#!/usr/bin/env bash
# Install from a wheel and from a git URL into a new environment outside the checkout, and use it as a newcomer would.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
unset PYTHONPATH NUMBA_CACHE_DIR
export XDG_CACHE_HOME="$work/cache" PATH="$work/env/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
cd "$work"

# A user's own modules, with the names of our folders.
for name in problems operators studies; do echo "raise SystemExit('the own $name.py was imported')" >"$name.py"; done
awk '/^```sh/ {on = 1; next} /^```/ {on = 0} on' "$checkout/README.md" >first.sh
awk '/^```python/ {on = 1; next} /^```/ {on = 0} on' "$checkout/README.md" >first.py

try() {
    package=$(python -c 'import metals; print(metals.__path__[0])')
    chmod -R a-w "$package"
    before=$(find "$package" -type f | sort)
    sh -e first.sh
    rm week.xlsx # a template never overwrites a file
    python first.py | grep 602
    metals study demo --out "$1"
    # Root ignores the permissions, so the listing has to show that nothing was written.
    test "$before" = "$(find "$package" -type f | sort)"
    chmod -R u+w "$package"
}

"${PYTHON:-python3}" -m venv env
git clone --quiet "$checkout" clone
pip wheel --quiet --no-deps --wheel-dir wheels ./clone
pip install --quiet wheels/*.whl
try from-wheel
pip uninstall --quiet --yes metals-opt
pip install --quiet "git+file://$checkout"
try from-git
echo "Both installations work."
