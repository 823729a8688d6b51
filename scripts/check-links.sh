#!/bin/bash
# Usage: check-links.sh FOLDER
# Fails if an installed manual links to a file that is not there.
set -euo pipefail
cd "$1"
links=$(grep -oHE '\]\([^):#]+[)#]' ./*.md) status=0
while IFS= read -r link; do
	target=${link#*](}
	[ -e "${target%?}" ] || { echo "${link%%:*} links to ${target%?}, which is not installed" >&2 && status=1; }
done <<<"$links"
exit $status
