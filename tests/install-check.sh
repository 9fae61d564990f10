#!/bin/sh
# Install from a built wheel, then from the last commit by git URL, and run the main job outside the checkout.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp -R "$checkout/data" .
"${PYTHON:-python3}" -m venv venv
bin=venv/bin
[ -d $bin ] || bin=venv/Scripts # Windows

main_job() {
  $bin/streamgraph apply -core_graph=data/core.txt -update_file=data/updates.txt -threads=16 -pppcsrnuma --out "$1"
  $bin/streamgraph-ppcsr --help >/dev/null
}

$bin/pip wheel --quiet --no-deps --wheel-dir wheels "$checkout"
$bin/pip install --quiet --no-compile wheels/*.whl
main_job from-wheel
# Without its extra --serve says what to install, and the wheel holds the page.
$bin/streamgraph apply -core_graph=data/core.txt --serve 0 2>&1 | grep -q 'pip install ".\[serve\]"'
diff -r "$checkout/stream_graph/serve/page" "$(find venv -type d -path '*/stream_graph/serve/page')"
$bin/pip install --quiet --force-reinstall --no-deps "git+$($bin/python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri(), end="")' "$checkout")"
main_job from-git
diff -r from-wheel from-git
echo "The main job runs from a wheel and from git."
